package synthetic

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// Flood returns so many attackers and legitimate clients, with the traffic of
// each and of all together. Both live in the same networks, so that blocking
// one hurts the other. Rates are log-normal, and an attacker's is five times a
// client's on average.
func Flood(attackers, clients int, seed uint64) (bad, good models.Sources, traffic float64) {
	random := rand.New(rand.NewPCG(seed, 0xf100d))
	hosts := Sources(attackers+clients, seed).V4
	random.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
	for i := range hosts {
		typical := 100.0
		if i < attackers {
			typical = 500
		}
		hosts[i].Weight = math.Ceil(typical * math.Exp(random.NormFloat64()))
		traffic += hosts[i].Weight
	}
	return models.Sources{V4: slices.Clip(hosts[:attackers])}, models.Sources{V4: hosts[attackers:]}, traffic
}
