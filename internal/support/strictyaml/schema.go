package strictyaml

import "encoding/json"

// Schema is the part of JSON Schema (draft 7) that values need.
type Schema struct {
	Description   string   `json:"description,omitempty"`
	Type          []string `json:"type,omitempty"`
	Enum          []string `json:"enum,omitempty"`
	Pattern       string   `json:"pattern,omitempty"`
	Minimum       *int     `json:"minimum,omitempty"`
	Maximum       *int     `json:"maximum,omitempty"`
	Items         *Schema  `json:"items,omitempty"`
	AnyOf         []Schema `json:"anyOf,omitempty"`
	Required      []string `json:"required,omitempty"`
	PropertyNames *Schema  `json:"propertyNames,omitempty"`

	// fields are an object's keys, and values describes those of a free mapping.
	fields []Field
	values *Schema
}

// TextSchema describes text, which YAML calls a number if it looks like one.
func TextSchema() Schema { return Schema{Type: []string{"string", "number"}} }

// unitSchema describes a quantity that needs a unit unless it is 0.
func unitSchema(pattern string) Schema {
	return Schema{Type: []string{"string", "integer"}, Pattern: pattern, Minimum: new(0), Maximum: new(0)}
}

// MarshalJSON adds the keywords for keys.
func (s Schema) MarshalJSON() ([]byte, error) {
	type keywords Schema
	out := struct {
		keywords
		Properties map[string]Schema `json:"properties,omitempty"`
		Additional json.RawMessage   `json:"additionalProperties,omitempty"`
	}{keywords: keywords(s), Properties: map[string]Schema{}}
	for _, field := range s.fields {
		out.Properties[field.key], out.Additional = field.value.Schema, json.RawMessage("false")
	}
	if s.values != nil {
		var err error
		if out.Additional, err = json.Marshal(s.values); err != nil {
			return nil, err
		}
	}
	return json.Marshal(out)
}

// Document returns the schema as an indented file of its own.
func (s Schema) Document() ([]byte, error) {
	body, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return nil, err
	}
	const head = "{\n  \"$schema\": \"http://json-schema.org/draft-07/schema#\","
	return append(append([]byte(head), body[1:]...), '\n'), nil
}
