package document

import (
	"errors"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// tomlReader builds the tree from the syntax alone, since the library's decoder forgets the lines.
type tomlReader struct {
	text  []byte
	lines lineStarts
}

func parseTOML(text []byte) (*Value, error) {
	r := tomlReader{text, findLines(text)}
	root := &Value{}
	current := root
	var parser unstable.Parser
	parser.Reset(text)
	for parser.NextExpression() {
		var err error
		if node := parser.Expression(); node.Kind == unstable.KeyValue {
			err = r.keyValue(current, node, 0)
		} else {
			current, err = r.header(root, node)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := parser.Error(); err != nil {
		offset := len(text)
		if fault, ok := errors.AsType[*unstable.ParserError](err); ok && len(fault.Highlight) > 0 {
			offset = cap(text) - cap(fault.Highlight)
		}
		return nil, &syntaxError{r.lines.place(max(0, min(offset, len(text)-1))).Line, err.Error()}
	}
	return root, nil
}

// descend follows a dotted key to the table that holds its last part.
func (r tomlReader) descend(table *Value, node *unstable.Node) (parent *Value, last string, at Place, err error) {
	for parts, depth := node.Key(), 0; parts.Next(); depth++ {
		last, at = string(parts.Node().Data), r.lines.place(int(parts.Node().Raw.Offset))
		if parts.IsLast() {
			break
		}
		if depth == maxDepth {
			return nil, "", at, tooDeep(at)
		}
		next := table.Get(Canonical(last))
		if next != nil && next.Kind == Array && next.declared {
			next = next.Items[len(next.Items)-1]
		}
		if next == nil || next.Kind != Table {
			next = &Value{At: at}
			if err := table.add(last, next); err != nil {
				return nil, "", at, err
			}
		}
		table = next
	}
	return table, last, at, nil
}

// header opens the table of a [header] or [[header]] line.
func (r tomlReader) header(root *Value, node *unstable.Node) (*Value, error) {
	parent, key, at, err := r.descend(root, node)
	if err != nil {
		return nil, err
	}
	table, known := &Value{At: at, declared: true}, parent.Get(Canonical(key))
	switch list := node.Kind == unstable.ArrayTable; {
	case list && known != nil && known.Kind == Array && known.declared:
		known.Items = append(known.Items, table)
		return table, nil
	case list && known == nil:
		return table, parent.add(key, &Value{Kind: Array, Items: []*Value{table}, At: at, declared: true})
	case known == nil:
		return table, parent.add(key, table)
	case !list && known.Kind == Table && !known.declared:
		known.declared = true
		return known, nil
	}
	return nil, errorAt(at, "%q is already given on line %d; merge the two, or for a list of entries give each header double brackets, as in [[problem.boundary]]",
		key, known.At.Line)
}

func (r tomlReader) keyValue(table *Value, node *unstable.Node, depth int) error {
	parent, key, at, err := r.descend(table, node)
	if err != nil {
		return err
	}
	value, err := r.value(node.Value(), at, depth)
	if err != nil {
		return err
	}
	return parent.add(key, value)
}

func (r tomlReader) value(node *unstable.Node, at Place, depth int) (*Value, error) {
	if node.Raw.Length > 0 {
		at = r.lines.place(int(node.Raw.Offset))
	}
	if depth > maxDepth {
		return nil, tooDeep(at)
	}
	v := &Value{Kind: String, Text: string(node.Data), At: at}
	switch node.Kind {
	case unstable.Bool:
		v.Kind = Bool
	case unstable.Integer, unstable.Float:
		v.Kind, v.Text = Number, strings.ReplaceAll(v.Text, "_", "")
		if n, err := strconv.ParseInt(v.Text, 0, 64); err == nil {
			v.Text = strconv.FormatInt(n, 10)
		}
	case unstable.InlineTable:
		v.Kind, v.Text = Table, ""
		for children := node.Children(); children.Next(); {
			if err := r.keyValue(v, children.Node(), depth+1); err != nil {
				return nil, err
			}
		}
	case unstable.Array:
		v.Kind, v.Text = Array, ""
		var commas commaCheck
		for children := node.Children(); children.Next(); {
			raw := children.Node().Raw
			item, err := r.value(children.Node(), at, depth+1)
			if err == nil {
				err = commas.next(r.text, item, int(raw.Offset), int(raw.Offset+raw.Length))
			}
			if err != nil {
				return nil, err
			}
			v.Items = append(v.Items, item)
		}
	}
	return v, nil
}

func tooDeep(at Place) error { return errorAt(at, "values are nested more than %d deep", maxDepth) }
