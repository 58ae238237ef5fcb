package junos

import (
	"path"
	"slices"
	"strings"
)

// inherit returns the active configuration with its groups and ranges applied.
// It serves saved files only; a live device is asked to do this itself.
func inherit(written *node) *node {
	root := expandRanges(written.active())
	groups := root.child("groups")
	if groups == nil {
		return root
	}
	var sources []groupSource
	for _, group := range groups.children {
		sources = append(sources, groupSource{name: group.word, at: group})
		// Each member of a cluster fills in its own name.
		if group.word == "node0" || group.word == "node1" {
			sources = append(sources, groupSource{name: "${node}", at: group})
		}
	}
	// A range can apply groups, and a group can hold ranges.
	return expandRanges(merge(root, sources, nil))
}

// groupSource is the part of a group that matches the place being merged.
type groupSource struct {
	name string
	at   *node
}

// merge copies own and adds what the applied groups hold for its place. Inner
// groups outrank outer ones, and own statements outrank both.
func merge(own *node, sources []groupSource, applied []string) *node {
	if len(sources) == 0 {
		return own
	}
	applied = slices.DeleteFunc(slices.Concat(own.words("apply-groups"), applied), func(name string) bool {
		return own.child("apply-groups-except", name) != nil
	})
	children := &node{}
	for _, child := range own.children {
		children.adopt(child)
	}
	for _, name := range applied {
		for _, source := range sources {
			for _, child := range source.at.children {
				overridden := own.word == "input" && len(children.children) > 0
				if source.name == name && !isPattern(child.word) && !overridden {
					children.add(child.word)
				}
			}
		}
	}
	merged := &node{word: own.word}
	for _, child := range children.children {
		if child.word != "groups" || own.word != "" {
			merged.adopt(merge(child, descend(sources, child.word), applied))
		}
	}
	return merged
}

func descend(sources []groupSource, word string) []groupSource {
	var below []groupSource
	for _, source := range sources {
		for _, child := range source.at.children {
			if matches(child.word, word) {
				below = append(below, groupSource{source.name, child})
			}
		}
	}
	return below
}

func isPattern(word string) bool { return strings.HasPrefix(word, "<") && strings.HasSuffix(word, ">") }

// matches compares a word with a literal one or with a <wildcard>.
func matches(pattern, word string) bool {
	if !isPattern(pattern) {
		return pattern == word
	}
	// To Junos a slash is an ordinary character, and "[!" negates a class.
	plain := strings.NewReplacer("/", "\x00", "[!", "[^")
	matched, _ := path.Match(plain.Replace(pattern[1:len(pattern)-1]), plain.Replace(word))
	return matched
}

// expand returns the words that an apply-path selects.
func expand(at *node, pattern []string) []string {
	var words []string
	for _, child := range at.list() {
		switch {
		case len(pattern) == 0 || !matches(pattern[0], child.word):
		case len(pattern) == 1:
			words = append(words, child.word)
		default:
			words = append(words, expand(child, pattern[1:])...)
		}
	}
	return words
}
