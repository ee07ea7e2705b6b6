package lattice

import (
	"context"
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/multigrid"
)

// Level is a uniform level with its solution.
type Level struct {
	*layout
	number int
	u      []float64
	zero   bool    // u is still that of NewLevel
	tiling *Tiling // nil until it is needed

	// From Assemble until Solve:
	rhs      []float64
	matrix   *operator
	system   *fem.System // of level 0
	floating *fem.Floating
}

// NewLevel returns a level, at least 1, whose solution is 0.
func (f *Frame) NewLevel(number int) *Level {
	l := &Level{layout: f.newLayout(number), number: number, zero: true}
	l.u = mem.Zeros[float64](l.team, l.Len())
	return l
}

// Refined returns the next level with the same function on it, and frees this one.
func (l *Level) Refined() *Level {
	fine := l.NewLevel(l.number + 1)
	fine.zero = false
	addInterpolated(fine.layout, l.layout, fine.u, l.u)
	l.Free()
	return fine
}

// Free gives the level's memory back.
func (l *Level) Free() {
	mem.Free(l.u, l.rhs)
	if l.system != nil {
		l.system.Free()
	}
	if l.tiling != nil {
		l.tiling.Free()
	}
	l.u, l.rhs, l.system, l.tiling = nil, nil, nil, nil
}

// Assemble makes the right-hand side. mayFloat is that of the coarse mesh's solution.
func (l *Level) Assemble(ctx context.Context, mayFloat bool) (err error) {
	s := l.coarse
	defer s.Forget()
	s.Start(nil)
	if l.system, err = s.Assemble(); err != nil {
		return err
	}
	l.rhs = mem.Zeros[float64](l.team, l.Len())
	if err := l.addLoads(ctx); err != nil {
		return err
	}
	var springs map[int]float64
	if mayFloat {
		if l.floating = s.FindFloating(l.system); l.floating != nil {
			springs = l.anchor()
		}
	}
	l.matrix = newOperator(l.layout, springs)
	l.gatherLoads()
	if !s.Problem.ZeroDirichlet() {
		l.liftDirichlet()
	}
	l.setDirichlet(l.u, false)
	return nil
}

// Solve improves the solution until the target is met, and returns its squared energy norm too.
func (l *Level) Solve(ctx context.Context, target multigrid.Target) (report multigrid.Report, energy float64, err error) {
	h := multigrid.NewHierarchy(l.team, l.system)
	if inSinglePrecision(h.Condition, l.number) {
		report, err = solve[float32](ctx, l, h, target)
	} else {
		report, err = solve[float64](ctx, l, h, target)
	}
	defer func() {
		mem.Free(l.rhs)
		l.system.Free()
		l.rhs, l.system, l.matrix, l.floating = nil, nil, nil, nil
	}()
	if err != nil || l.coarse.Problem.ZeroDirichlet() && !l.coarse.Problem.HasRobin() && l.floating == nil {
		return report, report.Energy, err
	}
	l.setDirichlet(l.u, true)
	if l.floating != nil {
		l.centre()
	}
	energy, err = l.energy(ctx)
	return report, energy, err
}

func solve[T kernels.Float](ctx context.Context, l *Level, h *multigrid.Hierarchy, target multigrid.Target) (multigrid.Report, error) {
	tower := multigrid.NewTower[T](h)
	defer tower.Free()
	finest, grids := gridsAbove(l, tower)
	tower.FromZero, l.zero = l.zero, false
	return tower.Solve(ctx, newExact(finest), grids, l.u, l.rhs, target)
}

// gridsAbove returns the levels of the cycle from this one down to level 1.
func gridsAbove[T kernels.Float](l *Level, tower *multigrid.Tower[T]) (finest *grid[T], grids []multigrid.Grid[T]) {
	local := par.NewLocal[gridScratch[T]](l.team)
	for number, a := l.number, l.matrix; number > 0; number-- {
		g := &grid[T]{a, newOperator(l.newLayout(number-1), a.springs), local}
		if a = g.below; finest == nil {
			finest = g
		}
		if number > 1 {
			grids = append(grids, g)
			continue
		}
		for v, damping := range tower.Damping {
			a.entities[v].damping = damping
		}
		grids = append(grids, &lowestGrid[T]{g, tower.Place, make([]T, a.Len())})
	}
	return finest, grids
}

// Probe returns the cycle of an assembled level in single precision, for a benchmark. The level cannot be solved afterwards.
func (l *Level) Probe() multigrid.Probe {
	tower := multigrid.NewTower[float32](multigrid.NewHierarchy(l.team, l.system))
	finest, grids := gridsAbove(l, tower)
	return tower.Probe(newExact(finest), grids, l.rhs)
}

// Points is the length of a vector on a level above so many coarse cells.
func Points(shape mesh.Shape, cells, number int) float64 {
	points, n := 1.0, math.Ldexp(1, number)
	for k := 1.0; k <= float64(shape.Dim()); k++ {
		if shape.Simplex() {
			points *= (n + k) / k
		} else {
			points *= n + 1
		}
	}
	return float64(cells) * math.Ceil(points/kernels.SliceRows) * kernels.SliceRows
}

func inSinglePrecision(firstCondition float64, number int) bool {
	return multigrid.SinglePrecisionSuffices(math.Ldexp(max(1, firstCondition), 2*number))
}

// Condition estimates that of the system on a mesh, as the levels above it will. It is infinite where only they can tell.
func Condition(s *fem.Solution, mayFloat bool) float64 {
	defer s.Forget()
	s.Start(nil)
	defer mem.Free(s.U)
	system, err := s.Assemble()
	if err != nil {
		return math.Inf(1)
	}
	defer system.Free()
	if mayFloat && s.FindFloating(system) != nil {
		return math.Inf(1)
	}
	return max(1, multigrid.NewHierarchy(s.Team, system).Condition)
}

// Bytes is the peak of a solve on a level, given the Condition of the first: the solution, the load, the residual
// and the direction, and three vectors on each level of the cycle.
func Bytes(shape mesh.Shape, cells, number int, condition float64) float64 {
	size := 8
	if inSinglePrecision(condition, number) {
		size = 4
	}
	bytes := float64(24+size) * Points(shape, cells, number)
	for ; number >= 0; number-- {
		bytes += float64(3*size) * Points(shape, cells, number)
	}
	return bytes
}
