package meshfile_test

import (
	"regexp"
	"runtime/metrics"
	"testing"
)

func allocatedBytes() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// survive demands that the files give a valid mesh or an error, at a cost in proportion to their length.
func survive(t *testing.T, files folder, name string) {
	t.Helper()
	allowed := uint64(128 << 20) // above what the limits let even the shortest file expand to
	for _, data := range files {
		allowed += 2000 * uint64(len(data))
	}
	before := allocatedBytes()
	m, _, err := files.build(name)
	if used := allocatedBytes() - before; used > allowed {
		t.Fatalf("allocated %d bytes", used)
	}
	if err == nil {
		if err := m.Validate(); err != nil {
			t.Fatal(err)
		}
	}
}

// fuzzFormat starts from the samples whose names match the pattern.
func fuzzFormat(f *testing.F, pattern string, store func([]byte) []byte) {
	f.Helper()
	files, meshes := samples(f)
	for _, name := range meshes {
		if regexp.MustCompile(pattern).MatchString(name) {
			f.Add(store(files[name]))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		survive(t, folder{"mesh": data, "quad-abaqus.nodes": files["quad-abaqus.nodes"]}, "mesh")
	})
}

func plain(data []byte) []byte { return data }

func FuzzGmsh(f *testing.F)    { fuzzFormat(f, `(gmsh.*|repeated)\.msh$`, plain) }
func FuzzMedit(f *testing.F)   { fuzzFormat(f, `\.meshb?$`, plain) }
func FuzzFreeFem(f *testing.F) { fuzzFormat(f, `freefem`, plain) }
func FuzzVTU(f *testing.F)     { fuzzFormat(f, `\.vtu$`, plain) }
func FuzzVTK(f *testing.F)     { fuzzFormat(f, `\.vtk$`, plain) }
func FuzzAbaqus(f *testing.F)  { fuzzFormat(f, `\.inp$`, plain) }
func FuzzGzip(f *testing.F)    { fuzzFormat(f, `^tri-`, gzipped) }

func FuzzTriangle(f *testing.F) {
	files, _ := samples(f)
	f.Add(files["tri-triangle.node"], files["tri-triangle.ele"], files["tri-triangle.poly"])
	f.Add(files["tet-tetgen.1.node"], files["tet-tetgen.1.ele"], files["tet-tetgen.1.face"])
	f.Fuzz(func(t *testing.T, nodes, cells, facets []byte) {
		survive(t, folder{"m.node": nodes, "m.ele": cells, "m.face": facets, "m.poly": facets}, "m.ele")
	})
}
