// Package document reads TOML and JSON, as people save and type them, into one tree whose values know
// where they were written. It knows nothing of the keys of a job.
package document

import (
	"fmt"
	"slices"
	"strings"
)

// The limits of a document, far above any job written by hand or by script.
const (
	MaxSize  = 1 << 20
	maxDepth = 32
	maxKeys  = 1000 // in one table
)

// Kind is the type of a Value.
type Kind uint8

// The kinds of values.
const (
	Table Kind = iota
	Array
	String
	Number
	Bool
)

// Place is where a value was written: on a line of the file, or in an override.
type Place struct {
	Line     int
	Override bool
}

// Value is a node of a document.
type Value struct {
	Kind  Kind
	Text  string   // of a String, a Number (in a form that strconv.ParseFloat reads) or a Bool
	Items []*Value // of an Array or a Table
	Keys  []string // of a Table's Items, as Canonical spells them
	At    Place

	declared bool // a TOML table that has had its header
}

// Error is a fault at a place in a document.
type Error struct {
	At      Place
	Message string
}

func (e *Error) Error() string { return e.Message }

func errorAt(at Place, format string, args ...any) error {
	return &Error{at, fmt.Sprintf(format, args...)}
}

// Canonical spells a key in lower case, with underscores between its words.
func Canonical(key string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || r == ' ' {
			return '_'
		}
		return r
	}, strings.ToLower(strings.TrimSpace(key)))
}

// Get returns the value of a canonical key in a table, or nil.
func (v *Value) Get(key string) *Value {
	if i := slices.Index(v.Keys, key); i >= 0 {
		return v.Items[i]
	}
	return nil
}

// Remove takes a canonical key out of a table.
func (v *Value) Remove(key string) {
	if i := slices.Index(v.Keys, key); i >= 0 {
		v.Keys, v.Items = slices.Delete(v.Keys, i, i+1), slices.Delete(v.Items, i, i+1)
	}
}

func (v *Value) add(key string, item *Value) error {
	key = Canonical(key)
	if first := v.Get(key); first != nil {
		return errorAt(item.At, "%q is already given on line %d; keep one of the two", key, first.At.Line)
	}
	if len(v.Keys) == maxKeys {
		return errorAt(item.At, "a table has more than %d keys", maxKeys)
	}
	v.Keys, v.Items = append(v.Keys, key), append(v.Items, item)
	return nil
}

// Clone returns a copy that shares nothing with v.
func (v *Value) Clone() *Value {
	clone := *v
	clone.Keys, clone.Items = slices.Clone(v.Keys), make([]*Value, len(v.Items))
	for i, item := range v.Items {
		clone.Items[i] = item.Clone()
	}
	return &clone
}

// String writes the value on one line, without quotes, as a label for people.
func (v *Value) String() string {
	if v.Kind != Table && v.Kind != Array {
		return v.Text
	}
	parts := make([]string, len(v.Items))
	for i, item := range v.Items {
		if parts[i] = item.String(); v.Kind == Table {
			parts[i] = v.Keys[i] + " = " + parts[i]
		}
	}
	if v.Kind == Table {
		return "{" + strings.Join(parts, ", ") + "}"
	}
	return "[" + strings.Join(parts, ", ") + "]"
}

// Describe names the value in a message.
func (v *Value) Describe() string {
	switch v.Kind {
	case Table:
		return "a table"
	case Array:
		return "an array"
	case String:
		return fmt.Sprintf("%.80q", v.Text)
	}
	return fmt.Sprintf("%.80s", v.Text)
}
