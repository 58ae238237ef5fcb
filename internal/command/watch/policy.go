package watch

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch/hold"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/inventory/topology"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
)

// policy is a policy that is being followed.
type policy struct {
	*policyState
	config  *inventory.Policy
	devices []string
	// reading is the latest, and digests are those that the sets last observed.
	reading *reading
	digests map[string]string
	// held counts the bad sources or, as listed, an attack's services.
	held hold.Counts
	// track is nil unless the policy has traffic.
	track *track
}

func (p *policy) set(role feed.Role, router string) *hold.Set {
	return entry(&p.Sets, setName(role, router))
}

// rescope forgets the held sources if the policy now denies more of each than when
// they were listed: all the world may be held for one port.
func (p *policy) rescope() {
	if len(p.Services) > 0 && !p.config.Services.Within(p.Services...) {
		p.Sets = nil
	}
	p.Services = p.config.Services
}

// inScope leaves out, for the same reason, the lines of a narrower service.
func (p *policy) inScope(lines []models.Line) []models.Line {
	var matches []models.Match
	for _, line := range lines {
		if match := line.Entry.Match; !match.IsZero() && !slices.Contains(matches, match) {
			matches = append(matches, match)
		}
	}
	if len(matches) == 0 || p.config.Services.Within(matches...) {
		return lines
	}
	return slices.DeleteFunc(slices.Clone(lines), func(line models.Line) bool { return !line.Entry.Match.IsZero() })
}

func (p *policy) holdTime() hold.Time { return hold.Time(max(p.config.Hold/time.Second, 1)) }

func isBad(setName string) bool { return strings.HasPrefix(setName, string(feed.Bad)) }

// update brings what a policy holds up to date with a round's findings.
func (w *Watcher) update(p *policy, r *reading, statuses map[string]rollout.DeviceStatus, now time.Time) {
	lines, telling := map[string][]models.Line{}, map[string][]models.Line{}
	for _, device := range p.devices {
		if status, ok := statuses[device]; ok {
			lines[device], telling[device] = p.linesOf(status)
		}
	}
	if p.config.FromFlows {
		w.advanceByFlows(p, r, statuses, now)
	} else {
		p.advance(now, r.partial || len(lines) < len(p.devices))
	}
	p.observe(r)
	w.adopt(p, lines, statuses)
	quietRate := w.options.QuietRate
	if p.track != nil {
		w.followTraffic(p, statuses, now)
		quietRate = w.rules(p).Quiet()
	}
	p.renew(telling, quietRate, now)
	w.holdUncounted(p, statuses)
	before := p.held
	expired := p.expire()
	if p.held != before && p.Attack.Evidence() == nil && (p.track == nil || p.held.Listed == before.Listed) {
		w.log.Info("sources", "policy", p.config.Name, "listed", p.held.Listed, "lingering", p.held.Lingering, "adopted", p.held.Adopted, "expired", expired)
	}
	if p.Paused != "" && !p.Blind && p.held == (hold.Counts{}) && p.Clock-p.PausedAt >= p.holdTime() {
		p.Paused = ""
	}
	if p.Paused != "" {
		w.problems["policy "+p.config.Name] = pausedText(p.Paused)
	}
	w.monitor.showPolicy(p, lines)
}

// linesOf also returns the lines whose counters tell of the attack. A block's do not
// where the policy is for some services: one busy host would hold a filter on the world.
func (p *policy) linesOf(status rollout.DeviceStatus) (lines, telling []models.Line) {
	scoped := p.config.HasTraffic() || len(p.config.Services) > 0
	for _, list := range status.Lists {
		if list.Policy != p.config.Name {
			continue
		}
		lines = append(lines, list.Lines...)
		for _, line := range list.Lines {
			if !scoped || !slices.Contains(list.Overlay.Blocks, line.Entry) {
				telling = append(telling, line)
			}
		}
	}
	return lines, telling
}

func (p *policy) observe(r *reading) {
	p.reading = r
	// The set of a router that has left the topology is one that nothing lists.
	for name := range p.Sets {
		entry(&r.parts, name)
	}
	for name, lines := range r.parts {
		if digest := fmt.Sprint(lines.digest, r.partial); digest != p.digests[name] {
			entry(&p.Sets, name).Observe(lines.sources, !r.partial, p.Clock)
			p.digests[name] = digest
		}
	}
	r.parts = nil
}

// renew restarts the timers of the sources whose entries still deny packets.
func (p *policy) renew(lines map[string][]models.Line, quietRate float64, now time.Time) {
	active := map[netip.Prefix]bool{}
	var prefixes []netip.Prefix
	for device, installed := range lines {
		known := entry(&p.Devices, device)
		var noise uint64
		if !known.Read.IsZero() {
			noise = uint64(quietRate * max(now.Sub(known.Read).Seconds(), 0))
		}
		counters, denying := known.Counters.Compare(installed, noise)
		known.Counters, known.Read = counters, now
		for _, prefix := range denying {
			if !active[prefix] {
				active[prefix], prefixes = true, append(prefixes, prefix)
			}
		}
	}
	for name, set := range p.Sets {
		if isBad(name) {
			set.Renew(prefixes, p.Clock)
		}
	}
}

// holdUncounted says where a policy's counters tell nothing. Counters that are off
// are no sign of quiet, so what those entries cover is held until they are on. A
// device that can show none would hold it for ever, and so holds nothing.
func (w *Watcher) holdUncounted(p *policy, statuses map[string]rollout.DeviceStatus) {
	var warnings []string
	var covered []netip.Prefix
	for _, device := range p.devices {
		for _, list := range statuses[device].Lists {
			if list.Policy != p.config.Name || list.Uncounted == "" {
				continue
			}
			if !list.CountersOff {
				warnings = append(warnings, fmt.Sprintf("on %s, sources go after the hold time even if they still attack: %s", device, list.Uncounted))
				continue
			}
			warnings = append(warnings, fmt.Sprintf("on %s, sources stay blocked after they leave the lists: %s", device, list.Uncounted))
			for _, line := range list.Lines {
				if line.Entry.Action == models.Deny {
					covered = append(covered, line.Entry.Source)
				}
			}
		}
	}
	w.warn("counters of policy "+p.config.Name, slices.Compact(warnings))
	for name, set := range p.Sets {
		if isBad(name) && len(covered) > 0 {
			set.Renew(covered, p.Clock)
		}
	}
}

// expire also counts the bad sources that are left, and returns how many went.
func (p *policy) expire() (expired int) {
	p.held = hold.Counts{Listed: len(p.Attack.Timers)}
	for name, set := range p.Sets {
		gone := 0
		if !p.Blind {
			gone = set.Expire(p.Clock - p.holdTime())
		}
		if isBad(name) {
			counts := set.Counts()
			p.held.Listed += counts.Listed
			p.held.Lingering += counts.Lingering
			p.held.Adopted += counts.Adopted
			expired += gone
		}
	}
	return expired
}

// plannable reports whether the policy may be pushed. Otherwise it stays on the
// devices as it is, and only follows the overrides.
func (p *policy) plannable() bool {
	switch {
	case p.Paused != "":
		return false
	case p.held == hold.Counts{}:
		// With nothing held and a list unread, there is no telling what should be.
		return !p.reading.partial
	case p.config.HasTraffic():
		// Adopted filters stay as they are, as nothing shows better ones.
		evidence := p.Attack.Evidence()
		return evidence != nil && attack.Covers(evidence.Victims, p.config.Victims) && !p.reading.protectUnknown
	default:
		// A plan from adopted entries alone could only be worse than they are.
		return !p.reading.protectUnknown && p.held.Listed+p.held.Lingering > 0
	}
}

// revision changes whenever the policy's problem does.
func (p *policy) revision() string {
	if !p.plannable() {
		return "installed"
	}
	if p.held == (hold.Counts{}) {
		return fmt.Sprint("none ", p.set(feed.Protect, "").Revision)
	}
	sum := 0
	for _, set := range p.Sets {
		sum += set.Revision
	}
	revision := fmt.Sprint(sum)
	if evidence := p.Attack.Evidence(); evidence != nil {
		revision += evidence.Name()
	}
	if network := p.reading.Topology; network != nil {
		for _, router := range network.Routers {
			revision += fmt.Sprintln(router.Name, router.Toward, router.MaxFilters, router.Capacity)
		}
	}
	return revision
}

// addTo gives the planner what is held in place of what is listed.
func (p *policy) addTo(in *rollout.Inputs, fleet *rollout.Fleet) {
	sources := &planning.Sources{Protected: fleet.Protected(p.set(feed.Protect, "").Sources())}
	in.Sources[p.config.Name], in.Feeds = sources, append(in.Feeds, p.reading.Feeds...)
	if p.held == (hold.Counts{}) {
		return
	}
	if p.config.HasTraffic() {
		sources.Good = p.set(feed.Good, "").Sources()
		in.AddEvidence(p.config.Name, p.Attack.Evidence())
		return
	}
	if p.reading.Topology == nil {
		sources.Bad, sources.Good = p.set(feed.Bad, "").Sources(), p.set(feed.Good, "").Sources()
		sources.BadLists, sources.GoodLists = feed.ForPlanner(feed.Bad, p.reading.Lists), feed.ForPlanner(feed.Good, p.reading.Lists)
		sources.Needed = p.set(feed.Bad, "").Overlaps()
		return
	}
	routers := slices.Clone(p.reading.Topology.Routers)
	for i := range routers {
		router := &routers[i]
		router.Bad, router.Good = p.set(feed.Bad, router.Name).Sources(), p.set(feed.Good, router.Name).Sources()
		sources.Bad.Append(router.Bad)
		sources.Good.Append(router.Good)
	}
	in.Topologies[p.config.Name] = &topology.Topology{Routers: routers}
}
