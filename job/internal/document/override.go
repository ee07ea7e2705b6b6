package document

import (
	"strconv"
	"strings"
)

// Override applies "KEY=VALUE" from a command line. VALUE is TOML, but text needs no quotes, since the
// shell eats them. An empty VALUE removes the key.
func (v *Value) Override(assignment string) error {
	key, text, found := strings.Cut(assignment, "=")
	if !found || strings.TrimSpace(key) == "" {
		return errorAt(Place{Override: true}, "%q is not KEY=VALUE, as in stop.max_level=9", assignment)
	}
	if text = strings.TrimSpace(text); text == "" {
		return v.Set(key, nil, Place{Override: true})
	}
	value := looseValue(text, 0)
	value.markOverride()
	return v.Set(key, value, value.At)
}

func looseValue(text string, depth int) *Value {
	if root, err := parseTOML([]byte("v = " + text)); err == nil && len(root.Items) == 1 {
		return root.Items[0]
	}
	if !strings.HasPrefix(text, "[") || !strings.HasSuffix(text, "]") || depth > maxDepth {
		return &Value{Kind: String, Text: text}
	}
	array, start, open := &Value{Kind: Array}, 1, 0
	for i, c := range text {
		switch c {
		case '[', '(':
			open++
		case ']', ')':
			open--
		}
		if c == ',' && open == 1 || i == len(text)-1 {
			array.Items = append(array.Items, looseValue(strings.TrimSpace(text[start:i]), depth+1))
			start = i + 1
		}
	}
	return array
}

func (v *Value) markOverride() {
	v.At = Place{Override: true}
	for _, item := range v.Items {
		item.markOverride()
	}
}

// Set puts a value at a dotted key, or removes the key if the value is nil. A number in the key picks
// an entry of a list, counted from 1: "problem.region.2.source".
func (v *Value) Set(key string, value *Value, at Place) error {
	parts := strings.Split(key, ".")
	if len(parts) > maxDepth {
		return tooDeep(at)
	}
	for i, part := range parts[:len(parts)-1] {
		next := v.child(part)
		if next == nil && v.Kind == Table {
			next = &Value{At: at}
			if err := v.add(part, next); err != nil {
				return err
			}
		}
		if next == nil {
			return v.noKeys(parts[:i], key, at)
		}
		v = next
	}
	if v.Kind != Table {
		return v.noKeys(parts[:len(parts)-1], key, at)
	}
	last := parts[len(parts)-1]
	if v.Remove(Canonical(last)); value == nil {
		return nil
	}
	return v.add(last, value)
}

func (v *Value) noKeys(path []string, key string, at Place) error {
	name := strings.Join(path, ".")
	if v.Kind == Array {
		return errorAt(at, "cannot set %q: %s is a list of %d; name an entry by its number from 1, and then its key, as in %[2]s.1.tag", key, name, len(v.Items))
	}
	return errorAt(at, "cannot set %q: %s is %s, not a table", key, name, v.Describe())
}

// Find returns the place of a dotted key, or of as much of it as the document holds.
func (v *Value) Find(key string) Place {
	for part := range strings.SplitSeq(key, ".") {
		next := v.child(part)
		if next == nil {
			break
		}
		v = next
	}
	return v.At
}

// child takes a lone table for a list of one entry.
func (v *Value) child(part string) *Value {
	n, err := strconv.Atoi(part)
	switch {
	case v.Kind == Array && err == nil && n >= 1 && n <= len(v.Items):
		return v.Items[n-1]
	case v.Kind == Table && part == "1":
		return v
	}
	return v.Get(Canonical(part))
}
