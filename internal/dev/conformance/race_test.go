//go:build race

package conformance

// The race detector makes each case several times as dear.
const oneIn = 41
