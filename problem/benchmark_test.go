package problem

import (
	"testing"

	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/mesh"
)

func bindBenchmark(t testing.TB, id string, parameters map[string]float64, boxes bool) (*Problem, *mesh.Mesh) {
	t.Helper()
	def, d, err := Benchmark(id, parameters, boxes)
	if err != nil {
		t.Fatal(err)
	}
	m := meshtest.Build(t, d)
	p, notices, err := New(nil, def, m)
	if err != nil || len(notices) > 0 {
		t.Fatalf("%s: error %v, notices %q", id, err, notices)
	}
	return p, m
}

func TestBenchmarksBindOnEveryShapeWithoutNotice(t *testing.T) {
	for _, info := range Benchmarks() {
		for _, shape := range info.Shapes {
			p, m := bindBenchmark(t, info.ID, nil, !shape.Simplex())
			if m.Shape != shape || p.Dim != info.Dim || !p.HasExact() && p.ExactEnergy == 0 {
				t.Errorf("%s: a %v mesh in %dD, exact %v, energy %g", info.ID, m.Shape, p.Dim, p.HasExact(), p.ExactEnergy)
			}
			if err := m.Validate(); err != nil {
				t.Errorf("%s: %v", info.ID, err)
			}
		}
	}
}
