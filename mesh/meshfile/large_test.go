package meshfile_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/mesh/meshfile"
)

// gmshText writes tetrahedra in version 4.1, giving vertex v the number number(v).
func gmshText(d mesh.Description, number func(v int) int) []byte {
	nodes, cells := len(d.Coords)/3, len(d.Cells)/4
	text := fmt.Appendf(nil, "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 %d 0 0\n3 1 0 %[1]d\n", nodes)
	for v := range nodes {
		text = fmt.Appendln(text, number(v))
	}
	for x := range slices.Chunk(d.Coords, 3) {
		text = fmt.Appendln(text, x[0], x[1], x[2])
	}
	text = fmt.Appendf(text, "$EndNodes\n$Elements\n1 %d 0 0\n3 1 4 %[1]d\n", cells)
	for c := range cells {
		v := d.Cells[4*c:]
		text = fmt.Appendln(text, c+1, number(int(v[0])), number(int(v[1])), number(int(v[2])), number(int(v[3])))
	}
	return append(text, "$EndElements\n"...)
}

func TestNumbersOfAnyLengthSurviveTheBuffersEnds(t *testing.T) {
	d := meshtest.Cube(rand.New(rand.NewPCG(1, 2)), 3, 14, 0.15)
	number := func(v int) int { return 1 + v*v*v }
	file, err := meshfile.Read(folder{"m": gmshText(d, number)}.open, "m")
	if err != nil {
		t.Fatal(err)
	}
	got := file.Description
	if !slices.Equal(got.Coords, d.Coords) || !slices.Equal(got.Cells, d.Cells) {
		t.Error("the coordinates or the cells changed")
	}
	for v, n := range got.VertexNumbers {
		if n != int64(number(v)) {
			t.Fatalf("got the number %d, want %d", n, number(v))
		}
	}
}

func BenchmarkReadGmsh(b *testing.B) {
	for _, n := range []int{26, 56} {
		cells := 6 * n * n * n
		b.Run(fmt.Sprint(cells), func(b *testing.B) {
			files := folder{"m": gmshText(meshtest.Cube(rand.New(rand.NewPCG(1, 2)), 3, n, 0.15), func(v int) int { return v + 1 })}
			b.SetBytes(int64(len(files["m"])))
			b.ReportAllocs()
			for b.Loop() {
				if _, err := meshfile.Read(files.open, "m"); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*cells), "ns/cell")
		})
	}
}
