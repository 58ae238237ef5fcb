// Package hugepage makes large arrays cheap to fill. Fresh memory costs 256 page
// faults a megabyte, and in a virtual machine those take longer than the work.
package hugepage

import "unsafe"

const size = 2 << 20

// Make is make([]T, length, capacity) with a hint to the kernel.
func Make[T any](length, capacity int) []T {
	var element T
	width := int(unsafe.Sizeof(element))
	if capacity*width < size/4 {
		return make([]T, length, capacity)
	}
	// Only whole, aligned pages can be huge. The padding is never touched.
	pages := (capacity*width + size - 1) / size
	padded := make([]T, (pages+1)*size/width+2)
	Prefer(padded)
	skip := int(-uintptr(unsafe.Pointer(&padded[0]))%size)/width + 1
	return padded[skip : skip+length : skip+capacity]
}

// Prefer asks for huge pages under an array that has not been written yet.
func Prefer[T any](array []T) {
	var element T
	if bytes := len(array) * int(unsafe.Sizeof(element)); bytes >= size {
		advise(unsafe.Slice((*byte)(unsafe.Pointer(&array[0])), bytes))
	}
}
