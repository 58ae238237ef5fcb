//go:build !race

package conformance

// oneIn is a prime, so that it does not keep meeting the same kind of fault.
const oneIn = 19
