// Package conformance holds the tests that go through the whole stack, from an
// inventory and its lists to a device's verdict on a packet. docs/internals/testing.md
// says what they cover.
package conformance
