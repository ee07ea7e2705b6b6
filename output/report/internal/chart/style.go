package chart

// Style is the look of a series.
type Style struct {
	colour, dashes, width string
	marker                int
	hollow                bool
}

// colours are those of Okabe and Ito, which stay apart in all common kinds of colour blindness, less the
// yellow that is too pale on white, and the black of Strong.
var colours = [...]string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"}

// markerShapes are paths about the origin: a circle, a square, two triangles and a diamond.
var markerShapes = [...]string{
	"m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0", "m-2.7-2.7h5.4v5.4h-5.4z", "m0-3.8l3.5 6.2h-7z", "m0 3.8l3.5-6.2h-7z", "m0-3.8l3.8 3.8l-3.8 3.8l-3.8-3.8z",
}

var dashes = [...]string{"none", "7 3", "2 2.5", "8 2.5 2 2.5", "13 3"}

// The styles that Nth does not give.
var (
	Strong = Style{colour: "#000", dashes: "none", width: "2.4"}
	Faint  = Style{colour: "#c4c8ce", dashes: "none", width: "1"}
)

// Nth returns a style such that no two of the first 25 have the same marker and dashes, nor the same marker and colour.
func Nth(n int) Style {
	return Style{colour: colours[n%len(colours)], dashes: dashes[n/len(markerShapes)%len(dashes)], width: "1.5", marker: n % len(markerShapes)}
}

// Hollow returns the style with open markers.
func (s Style) Hollow() Style {
	s.hollow = true
	return s
}
