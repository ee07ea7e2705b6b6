package meshfile

import (
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

const maxIncludes, maxIncludeDepth = 256, 8

// abaqusReader parses an input deck into its scopes; abaqusplace.go then puts them into a draft.
type abaqusReader struct {
	*scanner // of the file being read, which may be an included one
	d        *draft
	files    Opener
	folder   string // included files are named relative to the main file

	model     *abaqusScope // all outside parts and instances
	parts     map[string]*abaqusScope
	instances []*abaqusScope
	scope     *abaqusScope
	dataLine  func() // reads a line under the current keyword; nil skips it

	includes, depth int
	storedBytes     int64
}

// abaqusScope is a part, an instance or the model: nodes, elements and sets are numbered and named within it.
type abaqusScope struct {
	name        string
	nodeNumbers []int64
	coords      []float64
	numbers     []int64
	types       []elementType
	corners     []int64
	sets        []*abaqusSet
	setByName   map[abaqusSetKey]*abaqusSet

	part     *abaqusScope // of an instance
	position [][]float64  // an instance's translation, and its rotation
}

func parseAbaqus(in *input, d *draft, files Opener) *abaqusReader {
	a := &abaqusReader{d: d, files: files, folder: filepath.Dir(in.name), model: &abaqusScope{}, parts: map[string]*abaqusScope{}}
	a.scope = a.model
	a.readFile(in)
	if a.scope != a.model {
		a.expected("*End Part or *End Instance", "")
	}
	return a
}

func (a *abaqusReader) readFile(in *input) {
	a.scanner, in.class[','] = in.scanner, delimiter
	for a.skipSpace() {
		switch head := a.peek(2); {
		case string(head) == "**", head[0] != '*' && a.dataLine == nil:
			a.skipLine()
		case head[0] == '*':
			a.keywordLine()
		default:
			a.dataLine()
		}
	}
	a.storedBytes += in.stored.count
}

func (a *abaqusReader) include(name string) {
	if a.includes++; a.includes > maxIncludes || a.depth == maxIncludeDepth {
		a.failf("the deck passes the limit of %d included files, %d deep; does a file include itself?", maxIncludes, maxIncludeDepth)
		return
	}
	if name = strings.ReplaceAll(name, `\`, "/"); !filepath.IsAbs(name) {
		name = filepath.Join(a.folder, name)
	}
	in, err := openInput(a.files, name)
	if err != nil {
		a.failf("the included file cannot be read: %v", err)
		return
	}
	defer in.close()
	outer := a.scanner
	a.depth++
	a.readFile(in)
	a.depth--
	if a.scanner = outer; !in.ok() {
		a.stop(in.err)
	}
}

// splitFields splits a line at the commas outside quotes, and trims the fields.
func splitFields(line string) []string {
	quoted := false
	fields := strings.FieldsFunc(line, func(r rune) bool {
		quoted = quoted != (r == '"')
		return r == ',' && !quoted
	})
	for i, f := range fields {
		fields[i] = strings.TrimSpace(strings.ReplaceAll(f, `"`, ""))
	}
	return fields
}

func squeeze(word string) string { return strings.ToUpper(strings.Join(strings.Fields(word), "")) }

func (a *abaqusReader) keywordLine() {
	text := a.d.decodeName(a.restOfLine())
	for strings.HasSuffix(text, ",") && len(text) < bufferBytes && a.skipSpace() && isLetter(a.peek(1)) {
		text += a.d.decodeName(a.restOfLine())
	}
	if !a.ok() {
		return
	}
	fields, options := splitFields(text), map[string]string{}
	for _, f := range fields[1:] {
		key, value, hasValue := strings.Cut(f, "=")
		if !hasValue {
			value = "yes"
		}
		options[squeeze(key)] = strings.TrimSpace(value)
	}
	keyword := squeeze(fields[0])
	if keyword != "*INCLUDE" { // an included file goes on under the keyword before it
		a.dataLine = nil
		a.begin(keyword, options)
	}
	if input := options["INPUT"]; input != "" && a.ok() && (keyword == "*INCLUDE" || a.dataLine != nil) {
		a.include(input)
	}
}

const flatDeck = "write the nodes and elements out in full, as Abaqus/CAE does"

func (a *abaqusReader) begin(keyword string, options map[string]string) {
	switch keyword {
	case "*PART":
		a.scope = &abaqusScope{name: options["NAME"]}
		a.parts[strings.ToUpper(a.scope.name)] = a.scope
	case "*INSTANCE":
		a.beginInstance(options)
	case "*ENDPART", "*ENDINSTANCE":
		a.scope = a.model
	case "*NODE":
		if system := squeeze(options["SYSTEM"]); system != "" && system != "R" {
			a.failf("nodes in the coordinate system %q cannot be placed; give Cartesian coordinates", system)
		}
		set := a.set(nodeSet, options["NSET"])
		a.dataLine = func() { a.node(set) }
	case "*ELEMENT":
		t, set := a.elementType(squeeze(options["TYPE"])), a.set(elementSet, options["ELSET"])
		a.dataLine = func() { a.element(t, set) }
	case "*NSET", "*ELSET", "*SURFACE":
		a.beginSet(keyword, options)
	case "*SYSTEM":
		a.dataLine = func() { a.failf("nodes under *System cannot be placed; %s", flatDeck) }
	case "*NGEN", "*NFILL", "*NCOPY", "*NMAP", "*ELGEN", "*ELCOPY", "*IMPORT", "*SYMMETRICMODELGENERATION":
		a.failf("the nodes or elements that %s makes cannot be placed; %s", keyword, flatDeck)
	case "*TIE":
		a.failf("*Tie joins surfaces that share no nodes, which would be read as boundary; merge the instances into one part")
	case "*EQUATION", "*MPC", "*COUPLING", "*CONTACTPAIR", "*EMBEDDEDELEMENT":
		a.d.noticef("%s is left out: cells are joined only by the nodes that they share", keyword)
	}
}

func (a *abaqusReader) beginInstance(options map[string]string) {
	instance := &abaqusScope{name: options["NAME"], part: a.parts[strings.ToUpper(options["PART"])]}
	if instance.part == nil {
		a.failf("the instance %q cannot be placed: the file defines no part %q before it", instance.name, options["PART"])
	}
	a.scope, a.instances = instance, append(a.instances, instance)
	a.dataLine = func() {
		var values [7]float64
		n := a.reals(values[:])
		switch lines := len(instance.position); {
		case lines == 0 && n <= 3, lines == 1 && n == 7:
			instance.position = append(instance.position, values[:])
		default:
			a.failf("the instance %q cannot be placed: expected a line with a translation (3 numbers), then at most one with a rotation (7 numbers)", instance.name)
		}
	}
}

// comma reads the comma after a field, and reports whether the line has another field.
func (a *abaqusReader) comma() bool {
	if !a.atLineEnd() && a.buf[a.pos] == ',' {
		a.pos++
	}
	return !a.atLineEnd()
}

// reals reads the rest of a line, where an empty field is 0, and returns the number of fields.
func (a *abaqusReader) reals(values []float64) (n int) {
	for more := !a.atLineEnd(); more && n < len(values); more = a.comma() {
		if a.buf[a.pos] != ',' {
			values[n] = a.real()
		}
		n++
	}
	a.endLine()
	return n
}

func (a *abaqusReader) node(set *abaqusSet) {
	number := a.integer()
	a.comma()
	var x [6]float64 // a normal may follow
	if n := a.reals(x[:]); n < 1 || n == 4 || n == 5 {
		a.failf("node %d has %d coordinates; give up to 3, with a decimal point and not a comma", number, n)
	}
	s := a.scope
	s.nodeNumbers, s.coords = push(s.nodeNumbers, number), append(room(s.coords, 3), x[:3]...)
	set.add(number, "")
}

// The names of elements give their number of nodes. Whatever they model, only their shape counts here.
var (
	abaqusSolid = regexp.MustCompile(`^(?:C|DC|DCC|AC|EMC|EC|FC|Q)3D(\d+)`)
	abaqusPlane = regexp.MustCompile(`^(?:CPS|CPEG|CPE|C?G?AX|(?:DC|DCC|AC)AX|(?:C|DC|DCC|AC|EMC)2D|M3D|SFM3D|R3D|DS|STRI|S)(\d)`)
	abaqusArc   = regexp.MustCompile(`^(?:(?:T[23]|DC1)D3|(?:B|PIPE)[23]2|[SM]AX2)`)
	abaqusLine  = regexp.MustCompile(`^(?:T[23]D|DC1D|R2D|RB[23]D|B[23]\d|PIPE|[SM]AX\d)`)
	abaqusPoint = regexp.MustCompile(`^(?:MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|D?GAP|JOINT)`)

	abaqusSolids = map[int]kind{4: tetrahedron, 10: tetrahedron, 8: hexahedron, 20: hexahedron, 27: hexahedron, 6: prism, 15: prism, 5: pyramid, 13: pyramid}
	abaqusPlanes = map[int]kind{3: triangle, 6: triangle, 4: quadrilateral, 8: quadrilateral, 9: quadrilateral}
)

func (a *abaqusReader) elementType(name string) elementType {
	match := func(pattern *regexp.Regexp, byNodes map[int]kind) (t elementType, ok bool) {
		if m := pattern.FindStringSubmatch(name); m != nil {
			t.nodes, _ = strconv.Atoi(m[1]) // too many digits give no known count
			t.kind, ok = byNodes[t.nodes]
		}
		return t, ok
	}
	if t, ok := match(abaqusSolid, abaqusSolids); ok {
		return t
	}
	if t, ok := match(abaqusPlane, abaqusPlanes); ok {
		if strings.Contains(name, "AX") {
			a.d.noticef("the axisymmetric elements %s are read as plane ones; for axial symmetry multiply the data by x", name)
		}
		return t
	}
	if abaqusArc.MatchString(name) {
		return elementType{line, 3}
	}
	if abaqusLine.MatchString(name) {
		return elementType{line, 2}
	}
	if !abaqusPoint.MatchString(name) {
		a.failf("the element type %q is not supported; use continuum elements such as CPS3, CPS4, C3D4 or C3D8", name)
	}
	return elementType{point, 0}
}

func (a *abaqusReader) element(t elementType, set *abaqusSet) {
	s, number := a.scope, a.integer()
	var nodes [27]int64
	for i := range t.nodes {
		if a.atLineEnd() {
			a.failf("element %d has %d nodes, but its type has %d", number, i, t.nodes)
		}
		a.comma() // after which the list may go on in the next line
		nodes[i] = a.integer()
	}
	if t == (elementType{line, 3}) { // the middle node stands between the ends
		nodes[1] = nodes[2]
	}
	if a.comma(); t.kind <= line {
		a.skipLine()
	} else {
		a.endLine()
	}
	s.numbers, s.types = push(s.numbers, number), push(s.types, t)
	s.corners = append(room(s.corners, 8), nodes[:t.corners()]...)
	set.add(number, "")
}
