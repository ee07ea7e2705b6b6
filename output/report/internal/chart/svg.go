package chart

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// A drawing is an SVG file under way. Its methods take places, not values.
type drawing struct {
	bytes.Buffer
	x, y axis
}

func newDrawing(title string, height float64) *drawing {
	d := new(drawing)
	fmt.Fprintf(d, `<svg xmlns="http://www.w3.org/2000/svg" role="img" viewBox="0 0 %d %.0f" width="%[1]d" height="%.0f" `+
		`font-family="Helvetica, Arial, sans-serif" font-size="12" fill="#222" stroke-linejoin="round"><title>%s</title>`+
		`<rect width="100%%" height="100%%" fill="#fff"/>`+"\n", width, height, escape(title))
	return d
}

func (d *drawing) close() string { return d.String() + "</svg>\n" }

// escape also replaces the characters that XML forbids.
func escape(text string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a Builder does not fail
	return escaped.String()
}

func (d *drawing) places(points []Point) []Point {
	places := make([]Point, len(points))
	for i, p := range points {
		places[i] = Point{d.x.place(p.X), d.y.place(p.Y)}
	}
	return places
}

func (d *drawing) write(parts ...string) {
	for _, part := range parts {
		d.WriteString(part)
	}
}

func (d *drawing) number(before string, x float64) {
	d.WriteString(before)
	d.Write(strconv.AppendFloat(d.AvailableBuffer(), math.Round(10*x)/10, 'f', -1, 64))
}

func (d *drawing) path(attributes string, places []Point) {
	d.write("<path ", attributes)
	before := ` d="M`
	for _, p := range places {
		d.number(before, p.X)
		d.number(" ", p.Y)
		before = "L"
	}
	d.WriteString(`"/>`)
}

// text writes SVG content whose middle is at the height of the place.
func (d *drawing) text(attributes string, at Point, content string) {
	d.write("<text ", attributes)
	d.number(` x="`, at.X)
	d.number(`" y="`, at.Y+4)
	d.write(`">`, content, "</text>\n")
}

func (d *drawing) openSeries(s Series) { d.write(`<g class="series" stroke="`, s.Style.colour, `">`) }

func (d *drawing) line(places []Point, s Style) {
	d.path(`fill="none" stroke-width="`+s.width+`" stroke-dasharray="`+s.dashes+`"`, places)
}

func (d *drawing) leader(places ...Point) {
	d.path(`fill="none" stroke-width=".7" stroke-opacity=".6" stroke-dasharray="1.5 1.5"`, places)
}

func (d *drawing) markers(places []Point, s Style, scale float64) {
	fill := s.colour
	if s.hollow {
		fill = "#fff"
	}
	d.write(`<path fill="`, fill)
	d.number(`" transform="scale(`, scale)
	d.WriteString(`)" d="`)
	for _, p := range places {
		d.number("M", p.X/scale)
		d.number(" ", p.Y/scale)
		d.WriteString(markerShapes[s.marker])
	}
	d.WriteString(`"/>`)
}

func (d *drawing) label(s Series, at Point) {
	content := escape(shorten(s.Name))
	if s.Note != "" {
		content += `<tspan dx="6" fill="#5b6470">` + escape(s.Note) + "</tspan>"
	}
	d.text(`stroke="none"`, at, content)
}
