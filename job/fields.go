package job

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/certifem/certifem/internal/machine"
	"github.com/certifem/certifem/job/internal/document"
)

// MaxThreads is the most threads that a job or a command may ask for.
const MaxThreads = 4096

// A field stores the value of a key, and describes the values that it takes.
type field struct {
	read   func(v *document.Value) error // of a plain value
	keys   []key                         // of a table
	entry  func() field                  // of a list of tables: appends an entry
	schema schema
}

func table(keys ...key) field { return field{keys: keys} }

func entries[T any](list *[]T, keys func(*T) field) field {
	return field{entry: func() field {
		*list = append(*list, *new(T))
		return keys(&(*list)[len(*list)-1])
	}}
}

func ignored(s schema) field {
	return field{schema: s, read: func(*document.Value) error { return nil }}
}

// plain is a field that one function parses.
func plain[T any](to *T, s schema, parse func(*document.Value) (T, error)) field {
	return field{schema: s, read: func(v *document.Value) (err error) {
		*to, err = parse(v)
		return err
	}}
}

func parseText(v *document.Value) (string, error) {
	if v.Kind != document.String || strings.TrimSpace(v.Text) == "" {
		return "", fmt.Errorf("expected a name in quotes, not %s", v.Describe())
	}
	return strings.TrimSpace(v.Text), nil
}

func text(to *string) field { return plain(to, schema{Type: []string{"string"}}, parseText) }

// path also takes Windows paths, in which the parser has read the \n of "meshes\new.msh" as an escape.
func path(to *string) field {
	return plain(to, schema{Type: []string{"string"}}, func(v *document.Value) (string, error) {
		_, err := parseText(v)
		slashes := strings.NewReplacer(`\`, "/", "\b", "/b", "\t", "/t", "\n", "/n", "\f", "/f", "\r", "/r", "\x1b", "/e")
		return slashes.Replace(v.Text), err
	})
}

// names takes an array, or one string with commas between the names.
func names(to *[]string) field {
	s := schema{Type: []string{"array", "string"}, Items: &schema{Type: []string{"string"}}}
	return plain(to, s, func(v *document.Value) ([]string, error) {
		list := []string{}
		for _, item := range itemsOf(v) {
			joined, err := parseText(item)
			if err != nil {
				return nil, err
			}
			list = append(list, joined)
		}
		if v.Kind == document.String && !strings.ContainsAny(v.Text, "({") {
			list = strings.Split(strings.ReplaceAll(list[0], ", ", ","), ",")
		}
		return list, nil
	})
}

// itemsOf takes a lone value for an array of one.
func itemsOf(v *document.Value) []*document.Value {
	if v.Kind == document.Array {
		return v.Items
	}
	return []*document.Value{v}
}

func choice(to *string, words ...string) field {
	return plain(to, schema{Enum: words}, func(v *document.Value) (string, error) {
		word := strings.ToLower(strings.TrimSpace(v.Text))
		if other := synonym(word); other != "" {
			word = other
		}
		if !slices.Contains(words, word) {
			return "", fmt.Errorf("%s is not one of %s%s", v.Describe(), quoteAll(words), didYouMean(word, words))
		}
		return word, nil
	})
}

func synonym(word string) string {
	switch word {
	case "dörfler", "dorfler":
		return "doerfler"
	case "crouzeix-raviart":
		return "cr"
	case "false":
		return "none"
	case "true":
		return "last"
	}
	return ""
}

func boolean(to *bool) field {
	return plain(to, schema{Type: []string{"boolean"}}, func(v *document.Value) (bool, error) {
		switch strings.ToLower(strings.TrimSpace(v.Text)) {
		case "true", "yes", "on", "1":
			return true, nil
		case "false", "no", "off", "0":
			return false, nil
		}
		return false, fmt.Errorf("expected true or false, not %s", v.Describe())
	})
}

// parseNumber takes a finite number, in quotes or not.
func parseNumber(v *document.Value) (float64, error) {
	digits := strings.ReplaceAll(strings.TrimSpace(v.Text), "−", "-")
	n, err := strconv.ParseFloat(strings.ReplaceAll(digits, "_", ""), 64)
	switch {
	case err == nil && !math.IsNaN(n) && !math.IsInf(n, 0):
		return n, nil
	case err == nil || errors.Is(err, strconv.ErrRange):
		return 0, fmt.Errorf("%s is not a finite number", v.Describe())
	case regexp.MustCompile(`^[-+]?[\d.]*,\d`).MatchString(digits):
		return 0, fmt.Errorf("%s holds a decimal comma or a thousands separator; write a point and no separator, as in 0.5 or 1e6", v.Describe())
	case strings.HasSuffix(digits, "%"):
		return 0, fmt.Errorf("%s is a percentage; write 0.01 for 1%%", v.Describe())
	}
	return 0, fmt.Errorf("expected a number such as 3, 0.5 or 1e6, not %s", v.Describe())
}

// An interval of numbers starts at 0.
type interval struct {
	withZero, withMost bool
	most               float64
	words              string
}

var (
	positive       = interval{false, true, math.MaxFloat64, "above 0"}
	share          = interval{false, true, 1, "above 0 and at most 1"}
	fraction       = interval{false, false, 1, "above 0 and below 1"}
	fractionOrZero = interval{true, false, 1, "from 0 to below 1"}
)

func (i interval) holds(n float64) bool {
	return (n > 0 || n == 0 && i.withZero) && (n < i.most || n == i.most && i.withMost)
}

func number(to *float64, within interval) field {
	s := schema{Type: []string{"number"}, ExclusiveMinimum: new(0.0)}
	if within.withZero {
		s.Minimum, s.ExclusiveMinimum = s.ExclusiveMinimum, nil
	}
	if !within.withMost {
		s.ExclusiveMaximum = &within.most
	} else if within != positive {
		s.Maximum = &within.most
	}
	return plain(to, s, func(v *document.Value) (float64, error) {
		n, err := parseNumber(v)
		if err == nil && !within.holds(n) {
			err = fmt.Errorf("%s is out of range; give a number %s", v.Describe(), within.words)
		}
		return n, err
	})
}

func parseInteger(v *document.Value, least, most int64) (int64, error) {
	n, err := parseNumber(v)
	whole, decimals, _ := strings.Cut(strings.TrimSpace(v.Text), ".")
	switch {
	case err != nil:
		return 0, err
	case len(decimals) == 3 && len(whole) <= 3 && n >= 1 && !strings.ContainsAny(decimals, "eE"):
		return 0, fmt.Errorf("%s could mean %v or %s; write a whole number without a thousands separator", v.Describe(), n, whole+decimals)
	case least == most && n != float64(least):
		return 0, fmt.Errorf("this version of certifem reads only %d, not %s", least, v.Describe())
	case n != math.Trunc(n) || n < float64(least) || n > float64(most):
		return 0, fmt.Errorf("expected a whole number from %d to %d, not %s", least, most, v.Describe())
	}
	return int64(n), nil
}

func integer[T int | int64](to *T, least, most int64) field {
	s := schema{Type: []string{"integer"}, Minimum: new(float64(least)), Maximum: new(float64(most))}
	return plain(to, s, func(v *document.Value) (T, error) {
		n, err := parseInteger(v, least, most)
		return T(n), err
	})
}

func optionalInteger(to **int, least, most int64) field {
	n := new(int)
	f := integer(n, least, most)
	return plain(to, f.schema, func(v *document.Value) (*int, error) { return n, f.read(v) })
}

// ParseMemory reads an amount of memory such as "64GiB". It refuses less than 1 MB, which is a forgotten unit.
func ParseMemory(text string) (int64, error) {
	bytes, err := machine.ParseSize(text)
	if err == nil && bytes < 1e6 {
		return 0, fmt.Errorf("%q is only %d bytes; give a size with its unit, such as \"64GiB\"", text, bytes)
	}
	return bytes, err
}

func size(to *int64) field {
	return plain(to, schema{Type: []string{"string", "integer"}, Minimum: new(1e6)}, func(v *document.Value) (int64, error) { return ParseMemory(v.String()) })
}

func parameters(to *map[string]float64) field {
	return plain(to, schema{Type: []string{"object"}}, func(v *document.Value) (map[string]float64, error) {
		if v.Kind != document.Table {
			return nil, fmt.Errorf("expected a table such as { alpha = 1000 }, not %s", v.Describe())
		}
		values := make(map[string]float64)
		for i, name := range v.Keys {
			n, err := parseNumber(v.Items[i])
			if err != nil {
				return nil, fmt.Errorf("%s: %w", printable(name), err)
			}
			values[name] = n
		}
		return values, nil
	})
}
