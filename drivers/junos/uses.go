package junos

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/models"
)

// uses returns, by a filter's name, what refers to it apart from a unit's input.
func (c *config) uses(family models.Family) map[string][]models.Use {
	uses := map[string][]models.Use{}
	note := func(names []string, where string) {
		for _, name := range names {
			uses[name] = append(uses[name], models.Use{Where: where})
		}
	}
	for _, port := range c.ports() {
		for _, unit := range port.list("unit") {
			at, name := unit.child("family", familyWord(family)), port.word+"."+unit.word
			for _, keyword := range []string{"output", "output-list", "output-chain"} {
				note(at.words("filter", keyword), "the output of "+name)
			}
			note(at.words("rpf-check", "fail-filter"), "the reverse-path check of "+name)
		}
	}
	for _, home := range filterHomes(family) {
		for _, filter := range c.effective.list(home...) {
			for _, term := range filter.list("term") {
				note(term.words("filter"), "term "+term.word+" of the filter "+filter.word)
			}
		}
	}
	for _, instance := range c.instances() {
		table := instance.child("forwarding-options", "family", familyWord(family), "filter")
		note(slices.Concat(table.words("input"), table.words("output")), strings.TrimSuffix("the forwarding table of "+instance.word, " of "))
	}
	return uses
}

// instances returns the top of the configuration and each routing instance.
func (c *config) instances() []*node {
	return append([]*node{c.effective}, c.effective.list("routing-instances")...)
}

// passes describes the terms of a filter that can end its evaluation without a drop.
// depth bounds nesting, which Junos allows one level of.
func (c *config) passes(name string, family models.Family, depth int) (passes map[string]models.Pass) {
	for _, term := range c.effective.list(under(c.filterPath(name, family), "term")...) {
		pass, ok := c.pass(term, family, depth)
		if _, ours := termOwner(term.word, family); ok && !ours {
			if passes == nil {
				passes = map[string]models.Pass{}
			}
			passes[term.word] = pass
		}
	}
	return passes
}

func (c *config) pass(term *node, family models.Family, depth int) (pass models.Pass, ok bool) {
	if nested := term.words("filter"); len(nested) > 0 {
		if depth == 0 {
			return pass, true
		}
		anySource := false
		for _, inner := range c.passes(nested[0], family, depth-1) {
			ok, anySource = true, anySource || len(inner.Sources) == 0
			pass.OrDestinations = pass.OrDestinations || inner.OrDestinations
			pass.All, pass.Sources = pass.All || inner.All, append(pass.Sources, inner.Sources...)
		}
		if slices.SortFunc(pass.Sources, netip.Prefix.Compare); anySource {
			pass.Sources = nil
		}
		return pass, ok
	}
	// A term without a terminating action accepts.
	if then := term.child("then"); then.child("discard") != nil || then.child("reject") != nil || then.child("next") != nil {
		return pass, false
	}
	pass.All = true
	for _, match := range term.list("from") {
		var prefixes []netip.Prefix
		excepts := match.contains(func(n *node) bool { return n.word == "except" })
		for _, item := range match.children {
			switch {
			case item.child("except") != nil:
			case strings.HasSuffix(match.word, "prefix-list"):
				prefixes = append(prefixes, c.prefixesIn(item.word, family)...)
			case strings.HasSuffix(match.word, "address"):
				prefixes = append(prefixes, prefixesAmong([]string{item.word})...)
			}
		}
		everyone := slices.Contains(prefixes, family.Any())
		if pass.All = pass.All && everyone && !excepts; !everyone && !strings.HasPrefix(match.word, "destination") {
			pass.Sources = append(pass.Sources, prefixes...)
		}
		pass.OrDestinations = pass.OrDestinations || match.word == "address" || match.word == "prefix-list"
	}
	return pass, true
}
