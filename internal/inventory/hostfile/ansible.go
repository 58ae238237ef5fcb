package hostfile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
)

// maxHosts ends a range with a typo in it.
const maxHosts = 100_000

// ansible is an inventory as its file states it, before inheritance.
type ansible struct {
	hosts  map[string]*member
	order  []string
	groups map[string]*member
	// named counts hosts each time a pattern names them.
	named int
}

// member is a host or a group.
type member struct {
	position string
	parents  []string
	vars     variables
}

// ReadAnsible reads an inventory in INI or YAML, and the group_vars and
// host_vars beside it. It runs no script and no plugin.
func ReadAnsible(path string) ([]Host, error) {
	text, err := yaml.ReadText(path)
	if err != nil {
		return nil, err
	}
	a := &ansible{hosts: map[string]*member{}, groups: map[string]*member{}}
	a.group("all")
	switch {
	case strings.HasPrefix(string(text), "#!"):
		err = fmt.Errorf("%s:1: %s", path, dynamicInventory)
	case isVault(text):
		err = fmt.Errorf("%s:1: the file is encrypted; decrypt a copy with ansible-vault, or list the devices under devices", path)
	case isYAML(path, string(text)):
		err = a.readYAML(path, text)
	default:
		err = a.readINI(path, string(text))
	}
	if err != nil {
		return nil, err
	}
	if len(a.hosts) == 0 {
		return nil, fmt.Errorf("%s: there is no host in it; name an Ansible inventory file", path)
	}
	return a.resolve(filepath.Dir(path))
}

const dynamicInventory = "aclpush does not run dynamic inventories; save this one with `ansible-inventory -i FILE --list --yaml`"

func isVault(text []byte) bool { return strings.HasPrefix(string(text), "$ANSIBLE_VAULT") }

// isYAML goes by the extension, and else by the first line: inventories are often just "hosts".
func isYAML(path, text string) bool {
	if slices.Contains([]string{".yml", ".yaml", ".json"}, strings.ToLower(filepath.Ext(path))) {
		return true
	}
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		if line = strings.TrimSpace(line); line != "" {
			return line == "---" || line[0] == '{' || line[0] != ';' && line[0] != '[' && strings.HasSuffix(line, ":")
		}
	}
	return false
}

func (a *ansible) group(name string) *member {
	if a.groups[name] == nil {
		a.groups[name] = &member{vars: variables{}}
	}
	return a.groups[name]
}

func (m *member) join(group string) {
	if !slices.Contains(m.parents, group) {
		m.parents = append(m.parents, group)
	}
}

// addHosts adds the hosts of a pattern such as edge[01:04].example.net:2222.
func (a *ansible) addHosts(pattern, position, group string, vars variables) error {
	pattern, port := cutPort(pattern)
	names, err := expand(pattern)
	if a.named += len(names); err == nil && a.named > 10*maxHosts {
		err = fmt.Errorf("over %d hosts are named; check the ranges", 10*maxHosts)
	}
	if err != nil {
		return err
	}
	for _, name := range names {
		if a.hosts[name] == nil {
			a.hosts[name], a.order = &member{position: position, vars: variables{}}, append(a.order, name)
		}
		a.hosts[name].join(group)
		if port != "" {
			a.hosts[name].vars["ansible_port"] = port
		}
		maps.Copy(a.hosts[name].vars, vars)
	}
	return nil
}

// cutPort leaves the colons of ranges and of IPv6 addresses alone.
func cutPort(pattern string) (rest, port string) {
	tail := pattern[strings.LastIndexByte(pattern, ']')+1:]
	if _, port, _ = strings.Cut(tail, ":"); strings.Count(tail, ":") != 1 {
		return pattern, ""
	}
	return strings.TrimSuffix(pattern, ":"+port), port
}

// expand writes out every [FIRST:LAST] and [FIRST:LAST:STEP], of numbers or letters.
func expand(pattern string) ([]string, error) {
	head, rest, hasRange := strings.Cut(pattern, "[")
	if !hasRange {
		return []string{pattern}, nil
	}
	bounds, tail, closed := strings.Cut(rest, "]")
	values := rangeValues(bounds)
	if !closed || len(values) == 0 || len(pattern) > 255 {
		return nil, fmt.Errorf("a host range is not valid; write it like [01:20] or [a:f], for at most %d hosts", maxHosts)
	}
	tails, err := expand(tail)
	if err != nil {
		return nil, err
	}
	if len(values)*len(tails) > maxHosts {
		return nil, fmt.Errorf("the ranges name over %d hosts; check them", maxHosts)
	}
	var names []string
	for _, value := range values {
		for _, tail := range tails {
			names = append(names, head+value+tail)
		}
	}
	return names, nil
}

// rangeValues returns none for a range that is not valid.
func rangeValues(bounds string) (values []string) {
	from, to, _ := strings.Cut(bounds, ":")
	to, stepText, _ := strings.Cut(to, ":")
	step, err := strconv.ParseUint(cmp.Or(stepText, "1"), 10, 30)
	if err != nil || step == 0 {
		return nil
	}
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	if first, last := strings.Index(letters, from), strings.Index(letters, to); len(from) == 1 && len(to) == 1 && first >= 0 {
		for i := first; i <= last; i += int(step) {
			values = append(values, letters[i:i+1])
		}
		return values
	}
	first, firstErr := strconv.ParseUint(cmp.Or(from, "0"), 10, 30)
	last, lastErr := strconv.ParseUint(to, 10, 30)
	if firstErr != nil || lastErr != nil || last > first+maxHosts {
		return nil
	}
	for i := first; i <= last; i += step {
		values = append(values, fmt.Sprintf("%0*d", len(from), i))
	}
	return values
}

func (a *ansible) readYAML(path string, text []byte) error {
	file, err := yaml.Parse(path, text)
	if err != nil {
		return err
	}
	if plugin := file.Root().Get("plugin"); plugin.IsSet() && !plugin.IsMapping() {
		return fmt.Errorf("%s: %s", plugin.Position(), dynamicInventory)
	}
	for _, pair := range file.Root().Pairs() {
		a.readGroup(pair.Key, pair.Value)
	}
	return file.Err()
}

func (a *ansible) readGroup(name string, node yaml.Node) {
	group := a.group(name)
	for _, pair := range node.Pairs() {
		switch pair.Key {
		case "vars":
			maps.Copy(group.vars, variablesOf(pair.Value))
		case "children":
			for _, child := range namedPairs(pair.Value) {
				a.group(child.Key).join(name)
				a.readGroup(child.Key, child.Value)
			}
		case "hosts":
			for _, host := range namedPairs(pair.Value) {
				at := cmp.Or(host.Value, pair.Value)
				if err := a.addHosts(host.Key, at.Position(), name, variablesOf(host.Value)); err != nil {
					at.Errorf("%v", err)
				}
			}
		default:
			pair.Value.Errorf("an Ansible group has only hosts, children and vars; check the indentation")
		}
	}
}

// namedPairs takes a lone name, as Ansible does, for a mapping of one key.
func namedPairs(node yaml.Node) []yaml.Pair {
	if name, ok := node.Raw(); ok {
		return []yaml.Pair{{Key: name}}
	}
	return node.Pairs()
}

// resolve layers the variables as Ansible does: the file's groups, group_vars,
// the file's host, host_vars. Among groups, children override parents.
func (a *ansible) resolve(dir string) ([]Host, error) {
	depths := map[string]int{"all": 0}
	groupFiles := map[string]variables{}
	for _, name := range slices.Sorted(maps.Keys(a.groups)) {
		if a.depth(name, depths) < 0 {
			return nil, fmt.Errorf("group %s is among its own children, or below a group that is; remove one link of the circle", yaml.Quote(name))
		}
		var err error
		if groupFiles[name], err = readVariables(filepath.Join(dir, "group_vars"), name); err != nil {
			return nil, err
		}
	}
	var hosts []Host
	var errs []error
	for _, name := range a.order {
		groups := a.ancestors([]string{"all"}, a.hosts[name])
		slices.SortFunc(groups, func(x, y string) int {
			return cmp.Or(cmp.Compare(depths[x], depths[y]), cmp.Compare(a.groups[x].priority(), a.groups[y].priority()), cmp.Compare(x, y))
		})
		vars := variables{"inventory_hostname": name}
		for _, group := range groups {
			maps.Copy(vars, a.groups[group].vars)
		}
		for _, group := range groups {
			maps.Copy(vars, groupFiles[group])
		}
		maps.Copy(vars, a.hosts[name].vars)
		hostFiles, err := readVariables(filepath.Join(dir, "host_vars"), name)
		maps.Copy(vars, hostFiles)
		host := Host{Name: name, Position: a.hosts[name].position, Groups: groups[1:]}
		errs = append(errs, err, vars.describe(&host))
		hosts = append(hosts, host)
	}
	return hosts, errors.Join(errs...)
}

// depth returns the longest way up to all, or -1 in or below a circle.
func (a *ansible) depth(name string, depths map[string]int) int {
	if depth, known := depths[name]; known {
		return depth
	}
	depths[name] = -1
	depth := 1
	for _, parent := range a.groups[name].parents {
		above := a.depth(parent, depths)
		if above < 0 {
			return -1
		}
		depth = max(depth, above+1)
	}
	depths[name] = depth
	return depth
}

func (a *ansible) ancestors(names []string, m *member) []string {
	for _, parent := range m.parents {
		if !slices.Contains(names, parent) {
			names = a.ancestors(append(names, parent), a.groups[parent])
		}
	}
	return names
}

func (m *member) priority() int {
	if priority, err := strconv.Atoi(m.vars["ansible_group_priority"]); err == nil {
		return priority
	}
	return 1
}
