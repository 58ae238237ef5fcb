// Command examplegen writes the generated lists in examples/. It is seeded, so
// each run writes the same files.
package main

import (
	"fmt"
	"log"
	"maps"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const notice = "# Generated at random by `go generate`. No address here was observed doing anything.\n"

type world struct {
	*rand.Rand
	// networks are the /16s that bots and customers both live in.
	networks [][2]byte
}

func main() {
	w := world{Rand: rand.New(rand.NewPCG(1, 2))}
	// These first octets hold no private or special space.
	for range 160 {
		w.networks = append(w.networks, [2]byte{byte(31 + w.IntN(65)), byte(w.IntN(256))})
	}
	attackers := append(w.bots4(6000), w.bots6(400)...)
	later := slices.DeleteFunc(slices.Clone(attackers), func(netip.Addr) bool { return w.IntN(20) == 0 })

	write("attackers.txt", "# Sources of a made-up attack, clustered as botnets are.\n", attackers, nil)
	write("attackers-later.txt", "# The attack of attackers.txt a little later: some sources have left, others have joined.\n", append(later, w.bots4(400)...), nil)
	write("web-attackers.txt", "# Sources of a made-up attack on one web server.\n", w.bots4(900), nil)
	write("customers.csv", "# Made-up legitimate sources, and their requests.\naddress,requests\n", w.customers(1500), func() int { return 200 + int(w.ExpFloat64()*2000) })

	for _, edge := range []string{"east", "west"} {
		rate := func(mean float64) func() int { return func() int { return 1000 * (1 + int(w.ExpFloat64()*mean/1000)) } }
		write("flooding/"+edge+"-bad.csv", "# A made-up flood that enters at the router "+edge+".\naddress,bits_per_second\n", w.bots4(400), rate(50e6))
		write("flooding/"+edge+"-good.csv", "# Made-up clients that enter at the router "+edge+".\naddress,bits_per_second\n", w.customers(300), rate(10e6))
	}
	w.writeFlows()
}

// bots4 fills a few /24s densely and many thinly.
func (w world) bots4(count int) (bots []netip.Addr) {
	for len(bots) < count {
		network, third := w.networks[w.IntN(1+w.IntN(len(w.networks)))], byte(w.IntN(256))
		size := 1
		if w.IntN(12) == 0 {
			size = 2 + w.IntN(30)
		}
		for range size {
			bots = append(bots, netip.AddrFrom4([4]byte{network[0], network[1], third, byte(1 + w.IntN(254))}))
		}
	}
	return bots
}

func (w world) bots6(count int) (bots []netip.Addr) {
	for len(bots) < count {
		site := [16]byte{0x20, 0x01, 0x0d, 0xb8, byte(0x10 + w.IntN(0x80)), byte(w.IntN(256))}
		for range 1 + w.IntN(8) {
			site[7], site[14], site[15] = byte(w.IntN(256)), byte(w.IntN(256)), byte(w.IntN(256))
			bots = append(bots, netip.AddrFrom16(site))
		}
	}
	return bots
}

func (w world) customers(count int) (customers []netip.Addr) {
	for range count {
		network := w.networks[w.IntN(len(w.networks))]
		customers = append(customers, netip.AddrFrom4([4]byte{network[0], network[1], byte(w.IntN(256)), byte(1 + w.IntN(254))}))
	}
	return customers
}

func write(name, header string, addrs []netip.Addr, weight func() int) {
	distinct := map[netip.Addr]bool{}
	for _, addr := range addrs {
		distinct[addr] = true
	}
	var text strings.Builder
	text.WriteString(notice + header)
	for _, addr := range slices.SortedFunc(maps.Keys(distinct), netip.Addr.Compare) {
		text.WriteString(addr.String())
		if weight != nil {
			fmt.Fprintf(&text, ",%d", weight())
		}
		text.WriteByte('\n')
	}
	save(name, text.String())
}

func save(name, text string) {
	if err := os.WriteFile(filepath.Join("examples", name), []byte(text), 0o644); err != nil {
		log.Fatal(err)
	}
}
