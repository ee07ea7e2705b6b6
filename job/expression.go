package job

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/certifem/certifem/job/internal/document"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// An expression is a number, a formula, or a word that asks to derive it from the exact solution.
type expression struct {
	formula *formula.Formula
	derived bool
	text    string // as written; empty for a number
}

func constant(n float64) expression { return expression{formula: formula.Number(n)} }

func (e expression) given() bool { return e.formula != nil || e.derived }

func (e expression) MarshalJSON() ([]byte, error) {
	if e.text != "" {
		return readableJSON(e.text)
	}
	n, _ := e.formula.Constant()
	return json.Marshal(n)
}

func parseExpression(v *document.Value) (expression, error) {
	switch v.Kind {
	case document.Number:
		n, err := parseNumber(v)
		return constant(n), err
	case document.String:
		f, err := formula.Parse(v.Text)
		return expression{formula: f, text: v.Text}, err
	}
	return expression{}, fmt.Errorf("expected a number or a formula in quotes, not %s", v.Describe())
}

func formulaSchema() schema { return schema{Type: []string{"number", "string"}} }

func formulaField(to *expression) field { return plain(to, formulaSchema(), parseExpression) }

func derivable(to *expression) field {
	return plain(to, formulaSchema(), func(v *document.Value) (expression, error) {
		if word := strings.ToLower(strings.TrimSpace(v.Text)); word == "manufactured" || word == "exact" {
			return expression{derived: true, text: word}, nil
		}
		return parseExpression(v)
	})
}

// A matrix has d rows of d expressions, or one of one for a multiple of the identity.
type matrix [][]expression

func (m matrix) MarshalJSON() ([]byte, error) {
	if len(m) == 1 {
		return m[0][0].MarshalJSON()
	}
	return readableJSON([][]expression(m))
}

func (m matrix) formulas() problem.Matrix {
	var rows problem.Matrix
	for _, row := range m {
		formulas := make([]*formula.Formula, len(row))
		for i, e := range row {
			formulas[i] = e.formula
		}
		rows = append(rows, formulas)
	}
	return rows
}

func matrixField(to *matrix) field {
	row := schema{Type: []string{"array"}, Items: new(formulaSchema())}
	return plain(to, schema{Type: []string{"number", "string", "array"}, Items: &row}, func(v *document.Value) (matrix, error) {
		if v.Kind != document.Array {
			e, err := parseExpression(v)
			return matrix{{e}}, err
		}
		notSquare := errors.New("an array must have 2 rows of 2 or 3 rows of 3, as in [[1, 0], [0, 2.5]], and no decimal commas")
		if len(v.Items) != 2 && len(v.Items) != 3 {
			return nil, notSquare
		}
		m := make(matrix, len(v.Items))
		for i, row := range v.Items {
			if row.Kind != document.Array || len(row.Items) != len(m) {
				return nil, notSquare
			}
			for k, item := range row.Items {
				e, err := parseExpression(item)
				if err != nil {
					return nil, fmt.Errorf("row %d, column %d: %w", i+1, k+1, err)
				}
				m[i] = append(m[i], e)
			}
		}
		return m, nil
	})
}

// A tag of the mesh is given by its name or by its number.
type tag mesh.Tag

func (t tag) MarshalJSON() ([]byte, error) {
	if t.Name != "" {
		return json.Marshal(t.Name)
	}
	return json.Marshal(t.Number)
}

func tags(to *[]tag) field {
	s := schema{Type: []string{"string", "integer", "array"}, Items: &schema{Type: []string{"string", "integer"}}}
	return plain(to, s, func(v *document.Value) ([]tag, error) {
		var list []tag
		for _, item := range itemsOf(v) {
			if item.Kind == document.String && item.Text != "" {
				list = append(list, tag{Name: item.Text})
				continue
			}
			n, err := parseInteger(item, math.MinInt32, math.MaxInt32)
			if err != nil {
				return nil, fmt.Errorf("a tag is a name in quotes or a whole number, not %s", item.Describe())
			}
			list = append(list, tag{Number: int(n)})
		}
		if list == nil {
			return nil, errors.New("the array names no tag")
		}
		return list, nil
	})
}
