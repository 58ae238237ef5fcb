// Package dataplane tests chosen filters on real packets: Linux forwards them between
// network namespaces, and nftables judges them. It has only tests.
package dataplane
