package main

import (
	"encoding/xml"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestJudgeCountsNestedBlocksOnce(t *testing.T) {
	got := judge([]uint32{1, 5, 9, 200}, []block{{4, 7}, {0, 7}, {0, 7}, {8, 9}})
	if want := (outcome{blocked: 3, collateral: 7}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestTopNetworksTakesTheFullest(t *testing.T) {
	got := topNetworks([]uint32{1, 256, 257, 258, 1024, 1030}, 24, 2)
	if want := []block{{256, 511}, {1024, 1279}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestKMeansFindsPlainClusters(t *testing.T) {
	prefixes, ranges := bestKMeans([]uint32{1, 2, 3, 1023, 1024}, 2)
	if ranges != (outcome{blocked: 5}) || prefixes != (outcome{blocked: 5, collateral: 2043}) {
		t.Errorf("prefixes %+v, ranges %+v", prefixes, ranges)
	}
}

func TestStudyIsConsistentAndDrawn(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var addresses []uint32
	for range 600 {
		addresses = append(addresses, random.Uint32N(40)<<24|random.Uint32N(1<<18))
	}
	slices.Sort(addresses)
	s, err := measure(t.Context(), "<a> & b", slices.Compact(addresses))
	if err != nil || len(s.rows) != 2 {
		t.Fatalf("%d rows, %v", len(s.rows), err)
	}
	for _, r := range s.rows {
		if r.blockAll.blocked != s.sources || r.kMeansPrefixes.blocked != s.sources || r.blockAll.collateral > r.kMeansPrefixes.collateral {
			t.Errorf("block-all %+v should beat K-means %+v at blocking all %v", r.blockAll, r.kMeansPrefixes, s.sources)
		}
		if r.nineTenths.blocked < 0.9*s.sources || r.nineTenths.collateral > r.blockAll.collateral {
			t.Errorf("nine tenths %+v, block-all %+v", r.nineTenths, r.blockAll)
		}
	}
	for name, c := range charts([]study{s}) {
		if err := xml.Unmarshal([]byte(c.svg()), new(struct{})); err != nil {
			t.Errorf("plot %s: %v", name, err)
		}
	}
}
