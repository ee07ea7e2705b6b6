package meshfile_test

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"unicode/utf16"

	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/mesh/meshfile"
	"gonum.org/v1/gonum/spatial/r3"
)

// folder holds files by name.
type folder map[string][]byte

func (f folder) open(name string) (io.ReadCloser, error) {
	files := fstest.MapFS{}
	if data, ok := f[name]; ok {
		files[name] = &fstest.MapFile{Data: data}
	}
	return files.Open(name)
}

func (f folder) build(name string) (*mesh.Mesh, []string, error) {
	file, err := meshfile.Read(f.open, name)
	if err != nil {
		return nil, nil, err
	}
	m, notices, err := mesh.New(nil, file.Description)
	return m, append(file.Notices, notices...), err
}

// samples loads testdata, where every mesh is one of the body of plate.geo, and lists those that a job could name.
func samples(tb testing.TB) (files folder, meshes []string) {
	tb.Helper()
	paths, _ := filepath.Glob("testdata/*/*.*")
	files = folder{}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			tb.Fatal(err)
		}
		name := filepath.Base(path)
		if files[name] = data; filepath.Ext(name) != ".nodes" {
			meshes = append(meshes, name)
		}
	}
	if len(meshes) == 0 {
		tb.Fatal("testdata holds no meshes")
	}
	return files, meshes
}

func (f folder) changed(change func([]byte) []byte) folder {
	changed := folder{}
	for name, data := range f {
		changed[name] = change(data)
	}
	return changed
}

func gzipped(data []byte) []byte {
	var packed bytes.Buffer
	z := gzip.NewWriter(&packed)
	_, _ = z.Write(data) // a buffer takes all
	_ = z.Close()
	return packed.Bytes()
}

func isText(data []byte) bool { return !bytes.Contains(data, []byte{0}) }

// measure is the size of a simplex, or of a box with lexicographic corners, and its centre's x.
func measure(m *mesh.Mesh, vertices []int32, dim int) (size, x float64) {
	at := func(i int) r3.Vec { p := m.Point(vertices[i]); return r3.Vec{X: p[0], Y: p[1], Z: p[2]} }
	var edges [3]r3.Vec
	factor := 1.0
	for i := range dim {
		if edges[i] = r3.Sub(at(min(1<<i, len(vertices)-1)), at(0)); m.Shape.Simplex() {
			edges[i], factor = r3.Sub(at(i+1), at(0)), factor*float64(i+1)
		}
	}
	for i := range vertices {
		x += at(i).X / float64(len(vertices))
	}
	area := r3.Cross(edges[0], edges[1])
	return [...]float64{1: r3.Norm(edges[0]), r3.Norm(area), math.Abs(r3.Dot(area, edges[2]))}[dim] / factor, x
}

// checkPlate compares the size and the centre of each tagged part with those of plate.geo.
func checkPlate(t *testing.T, m *mesh.Mesh, name string) {
	t.Helper()
	if shape, _, _ := strings.Cut(name, "-"); !strings.HasPrefix(m.Shape.String(), shape) {
		t.Fatalf("the cells are of the shape %v", m.Shape)
	}
	for _, part := range []struct {
		tag     mesh.Tag
		facets  bool
		size, x float64
	}{
		{mesh.Tag{Number: 1, Name: "left"}, false, 1, 0.5},
		{mesh.Tag{Number: 2, Name: "right"}, false, 2, 2},
		{mesh.Tag{Number: 1, Name: "west"}, true, 1, 0},
		{mesh.Tag{Number: 5, Name: "cut"}, true, 2, 1}, // counted from both sides
	} {
		size, moment := 0.0, 0.0
		add := func(tags []mesh.Tag, vertices []int32, dim int) {
			if slices.ContainsFunc(tags, func(t mesh.Tag) bool { return t.Name == part.tag.Name || t == mesh.Tag{Number: part.tag.Number} }) {
				s, x := measure(m, vertices, dim)
				size, moment = size+s, moment+s*x
			}
		}
		for c := range m.NumCells() {
			if !part.facets {
				add(m.Tags.Regions[m.Region[c]], m.Cell(c), m.Dim())
				continue
			}
			for i := range m.Shape.Facets() {
				var facet []int32
				for _, j := range m.Shape.FacetCorners(i) {
					facet = append(facet, m.Cell(c)[j])
				}
				add(m.Tags.Facets[m.Labels[c*m.Shape.Facets()+i]].Tags, facet, m.Dim()-1)
			}
		}
		if want := part.size * float64(m.Dim()-1); !(math.Abs(size-want) < 1e-9 && math.Abs(moment/size-part.x) < 1e-9) {
			t.Errorf("%q has the size %g round x = %g, want %g round %g", part.tag.Name, size, moment/size, want, part.x)
		}
	}
}

func TestEveryFormatGivesThePlateHoweverItIsSaved(t *testing.T) {
	files, meshes := samples(t)
	onText := func(change func(string) string) func([]byte) []byte {
		return func(data []byte) []byte {
			if isText(data) {
				return []byte(change(string(data)))
			}
			return data
		}
	}
	for way, change := range map[string]func([]byte) []byte{
		"plain":         bytes.Clone,
		"gzip":          gzipped,
		"crlf":          onText(func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") }),
		"bom":           onText(func(s string) string { return "\ufeff" + s }),
		"no last break": onText(strings.TrimSpace),
		"utf-16": onText(func(s string) string {
			wide := []byte{0xff, 0xfe}
			for _, unit := range utf16.Encode([]rune(s)) {
				wide = append(wide, byte(unit), byte(unit>>8))
			}
			return string(wide)
		}),
	} {
		saved := files.changed(change)
		for _, name := range meshes {
			t.Run(way+"/"+name, func(t *testing.T) {
				m, _, err := saved.build(name)
				if err != nil {
					t.Fatal(err)
				}
				checkPlate(t, m, name)
			})
		}
	}
}

func TestTheContentTellsTheFormat(t *testing.T) {
	files, _ := samples(t)
	for name, format := range map[string]string{
		"tri-gmsh22.msh": "Gmsh 2.2 ASCII", "tet-gmsh41bin.msh": "Gmsh 4.1 binary", "tri-freefem.msh": "FreeFem++ msh",
		"hex-gmsh.mesh": "Medit ASCII", "tet-meshio.meshb": "Medit binary", "tet-vtk-inline.vtu": "VTU",
		"quad-gmshbin.vtk": "VTK legacy binary", "tri-gmsh.inp": "Abaqus inp",
	} {
		stored := gzipped(files[name])
		file, err := meshfile.Read(folder{"wrong.ele": stored}.open, "wrong.ele")
		if err != nil {
			t.Fatal(err)
		}
		if sum := sha256.Sum256(stored); file.Format != format || file.SHA256 != hex.EncodeToString(sum[:]) {
			t.Errorf("%s: got the format %q and the hash %s, want %q and %x", name, file.Format, file.SHA256, format, sum)
		}
	}
}

func TestCompanionsAreTheFilesThatReadOpens(t *testing.T) {
	files, _ := samples(t)
	for name, want := range map[string][]string{
		"tet-tetgen.1.ele":  {"tet-tetgen.1.node", "tet-tetgen.1.face"},
		"tri-triangle.node": {"tri-triangle.ele", "tri-triangle.poly"},
		"quad-abaqus.inp":   {"quad-abaqus.nodes"},
		"tri-gmsh41.msh":    nil,
	} {
		if got := meshfile.Companions(files.open, name); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestRepairsComeWithANotice(t *testing.T) {
	files, _ := samples(t)
	for name, want := range map[string]string{
		"quad-gmsh22-order2.msh": "2 quadrilaterals are of second or higher order",
		"tri-repeated.msh":       "2 elements repeat an earlier cell",
		"tri-pieces.vtu":         "the 2 pieces are joined",
		"quad-polydata.vtk":      "the plane y = 7",
		"tet-gmsh41.msh":         "",
		"quad-abaqus.inp":        "",
	} {
		_, notices, err := files.build(name)
		if got := strings.Join(notices, "\n"); err != nil || !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: got the notices %q and the error %v, want %q", name, got, err, want)
		}
	}
}

// A file that is cut short may lose tags at its end, but must never give a part of the mesh.
func TestATruncatedFileNeverGivesFewerCells(t *testing.T) {
	files, meshes := samples(t)
	for _, name := range meshes {
		if filepath.Ext(name) == ".inp" { // it announces no counts and marks no end
			continue
		}
		data := files[name]
		whole, _, _ := files.build(name)
		for n := 0; n < len(data); n += 1 + len(data)/100 {
			files[name] = data[:n]
			if m, _, err := files.build(name); err == nil && m.NumCells() != whole.NumCells() {
				t.Errorf("%s: its first %d bytes give %d of %d cells", name, n, m.NumCells(), whole.NumCells())
			}
		}
		files[name] = data
	}
}
