package savedoutput

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// banks reads "show controllers npu internaltcam" of the NCS 5500, where a row
// is one database in one bank, and a database claims whole banks as it grows.
type banks struct {
	inTable bool
	rows    []bank
}

type bank struct {
	npu, database string
	free, used    int
}

func (b *banks) line(line ciscotext.Line) error {
	words := strings.Fields(line.Text)
	if strings.Join(words, " ") == "NPU Bank Entry Owner Free Per-DB DB DB" {
		b.inTable, b.rows = true, nil
	}
	if !b.inTable || len(words) < 3 || !strings.HasSuffix(words[2], "0b") {
		return nil
	}
	words = append(words, make([]string, 5)...)
	free, freeErr := strconv.ParseUint(words[4], 10, 24)
	used, usedErr := strconv.ParseUint(words[5], 10, 24)
	if freeErr != nil || usedErr != nil {
		return line.Errorf("cannot read this TCAM bank")
	}
	b.rows = append(b.rows, bank{npu: words[0], database: words[7], free: int(free), used: int(used)})
	return nil
}

// report gives, for each NPU, the banks that hold ingress ACLs, or else one
// unclaimed bank. How many more a list may claim the table does not say.
func (b *banks) report(state *models.State) {
	var npus []string
	for _, row := range b.rows {
		if !slices.Contains(npus, row.npu) {
			npus = append(npus, row.npu)
		}
	}
	for _, npu := range npus {
		v4 := models.PoolUsage{Name: "npu" + npu, Family: models.IPv4}
		v6 := models.PoolUsage{Name: "npu" + npu, Family: models.IPv6}
		largest, unclaimed := 0, 0
		for _, row := range b.rows {
			switch {
			case row.npu != npu:
			case row.database == "INGRESS_ACL_L3_IPV4":
				v4.Used, v4.Total = v4.Used+row.used, v4.Total+row.used+row.free
			case row.database == "INGRESS_ACL_L3_IPV6":
				v6.Used, v6.Total = v6.Used+row.used, v6.Total+row.used+row.free
			case row.database == "":
				largest, unclaimed = max(largest, row.free), unclaimed+row.free
			}
		}
		if v4.Total == 0 {
			v4.Total, unclaimed = largest, unclaimed-largest
		}
		if state.Pools = append(state.Pools, v4); v6.Total > 0 {
			state.Pools = append(state.Pools, v6)
		}
		state.Notes = append(state.Notes, fmt.Sprintf("%s has %d more entries in unclaimed banks, which any feature may take; they are not counted", v4.Name, unclaimed))
	}
}
