// Package listsize holds what a saved plan keeps of a list's size. It is apart
// from package feed because planning does no I/O.
package listsize

// Size is how long a list was when it was read. A saved plan carries it to the
// run that pushes the plan, which does not read the list.
type Size struct {
	Name string `json:"name"`
	// Key finds the list's last size in a state folder.
	Key     string `json:"key"`
	Entries int    `json:"entries"`
	// Allow names the faults that were accepted in the list.
	Allow string `json:"allow,omitempty"`
}
