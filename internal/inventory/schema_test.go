package inventory

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/aclpush/aclpush/internal/dev/testenv"
)

func readDoc(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testenv.Root(t), name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func schemaDocument(t *testing.T) any {
	t.Helper()
	text, err := Schema()
	if err != nil {
		t.Fatal(err)
	}
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return document
}

func TestSchemaAgreesWithTheLoader(t *testing.T) {
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("inventory.schema.json", schemaDocument(t)); err != nil {
		t.Fatal(err)
	}
	schema, err := compiler.Compile("inventory.schema.json")
	if err != nil {
		t.Fatal(err)
	}
	for text, valid := range map[string]bool{
		string(everything(t)):                        true,
		readDoc(t, "inventory.yaml"):                 true,
		"version: 1\nrollout: {revert_after: 0}":     true,
		"version: 1\ndevices:\nmanagement:":          true,
		"devices: {}":                                false,
		"version: 2":                                 false,
		"version: 1\nrollout: {revert_after: 5}":     false,
		"version: 1\nprotect: {column: a}":           false,
		device("platform: ios, pasword: {env: A}"):   false,
		device("platform: ios, password: hunter2"):   false,
		device("platform: vyos"):                     false,
		twoDevices + "  a_b: {bad: b}":               false,
		twoDevices + "  a: {bad: b, max_filters: 0}": false,
	} {
		var instance any
		if err := yaml.Unmarshal([]byte(text), &instance); err != nil {
			t.Fatal(err)
		}
		_, loadErr := Parse("inv.yaml", []byte(text))
		if schemaErr := schema.Validate(instance); (schemaErr == nil) != valid || (loadErr == nil) != valid {
			t.Errorf("%s\nschema: %v\nloader: %v\nwant valid: %v", text, schemaErr, loadErr, valid)
		}
	}
}

func collectKeys(node any, keys map[string]bool) {
	switch node := node.(type) {
	case map[string]any:
		properties, _ := node["properties"].(map[string]any)
		for key := range properties {
			keys[key] = true
		}
		for _, child := range node {
			collectKeys(child, keys)
		}
	case []any:
		for _, child := range node {
			collectKeys(child, keys)
		}
	}
}

func TestEveryKeyIsDocumented(t *testing.T) {
	docs := readDoc(t, "docs/reference/inventory.md") + readDoc(t, "docs/reference/budgets.md")
	keys := map[string]bool{}
	collectKeys(schemaDocument(t), keys)
	if !keys["legacy_algorithms"] {
		t.Fatal("the schema's keys were not found")
	}
	for key := range keys {
		if !regexp.MustCompile("[`.{]" + key + "[`.:]").MatchString(docs) {
			t.Errorf("the key %s is not in the docs", key)
		}
	}
}

func TestInventoriesInTheDocsLoad(t *testing.T) {
	dir := writeFiles(t, map[string]string{"hosts.ini": "[edge]\nedge1 ansible_network_os=ios\n"})
	blocks := strings.Split(readDoc(t, "docs/reference/inventory.md")+readDoc(t, "docs/reference/budgets.md")+readDoc(t, "docs/tasks/flows.md"), "```yaml\n")[1:]
	if len(blocks) == 0 {
		t.Fatal("no example was found")
	}
	for _, block := range blocks {
		text, _, _ := strings.Cut(block, "```")
		mustParse(t, dir, text)
	}
}
