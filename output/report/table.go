package report

import (
	"html"
	"html/template"
	"slices"
	"strings"
)

type table struct {
	Columns     []string
	Rows        []row
	EndsInWords bool // the last column is set as text
}

type row struct {
	cells []string
	link  string // of the first cell, if any
}

func (t *table) add(cells ...string) { t.Rows = append(t.Rows, row{cells: cells}) }

// dropUnknown removes the columns in which no row has a value.
func (t *table) dropUnknown() {
	for k := len(t.Columns) - 1; k >= 0; k-- {
		if !slices.ContainsFunc(t.Rows, func(r row) bool { return r.cells[k] != unknown }) {
			t.Columns = slices.Delete(t.Columns, k, k+1)
			for i := range t.Rows {
				t.Rows[i].cells = slices.Delete(t.Rows[i].cells, k, k+1)
			}
		}
	}
}

// Cells is not left to the template, which takes microseconds for each.
func (r row) Cells() template.HTML {
	var text strings.Builder
	for k, cell := range r.cells {
		if cell = html.EscapeString(cell); k == 0 && r.link != "" {
			cell = `<a href="` + html.EscapeString(r.link) + `">` + cell + "</a>"
		}
		text.WriteString("<td>" + cell + "</td>")
	}
	return template.HTML(text.String())
}
