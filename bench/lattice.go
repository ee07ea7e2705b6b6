package bench

import (
	"context"
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/lattice"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// latticeOf measures the smoother and the whole cycle on the largest level of a benchmark whose three vectors fit the size.
func latticeOf(benchmark string, boxes bool) setup {
	return func(team *par.Team, bytes int64) ([]trial, func(), error) {
		definition, description, err := problem.Benchmark(benchmark, nil, boxes)
		if err != nil {
			return nil, nil, err
		}
		m, _, err := mesh.New(team, description)
		if err != nil {
			return nil, nil, err
		}
		p, _, err := problem.New(team, definition, m)
		if err != nil {
			return nil, nil, err
		}
		number := 2
		for 12*lattice.Points(m.Shape, m.NumCells(), number+1) <= float64(bytes) {
			number++
		}
		level := lattice.NewFrame(fem.NewSolution(team, p, m, fem.Conforming(m.Shape), nil)).NewLevel(number)
		if err := level.Assemble(context.Background(), false); err != nil {
			return nil, nil, err
		}
		probe := level.Probe()
		n, cells := float64(probe.Len), m.Shape.String()+" lattice"
		// Each level of the cycle reads or writes 14 numbers a point, in four smoothing steps and two transfers, and
		// one of the next level twice. The further steps on the lower levels are not counted.
		ratio := math.Ldexp(1, -m.Dim())
		return []trial{
			{"smoother, " + cells, 12 * n, probe.Smooth},
			{"cycle, " + cells, 4 * (14 + 2*ratio) / (1 - ratio) * n, probe.Cycle},
		}, func() { probe.Free(); level.Free() }, nil
	}
}
