package flux

import (
	"math"

	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// Tally holds the sums from which Bounds makes those of a level. They add up over tiles.
type Tally [12]float64

// The entries of a Tally.
const (
	Upper2      = iota // Σ η_K²
	Conformity2        // the squared distance from u_h to a function with the right boundary values, or more
	Lower2             // what Lower found
	Rotation2          // what Rotation found
	Spare              // for the estimator itself

	loose2   // the square of what the cells' uncertain or undrained means may add
	tileLoad // the magnitude of their sum on a tile
	data2    // the square of what the data's deviations may take from the lower bound
	doubted  // not 0 if any mean is uncertain
	energy2
	roughA // the cells on which A has no bounds
	adrift // not 0 if a part of the domain is held only by a reaction that may vanish on each of its cells
)

// Bound sets eta2 to the Indicators of a drained flux, and returns the upper part of the tally but for Conformity2.
func (f *Flux) Bound(eta2 []float64) Tally {
	f.Indicators(eta2, false)
	var excess []float64
	if f.s.Tile {
		excess = fem.Borrow[float64](f.s, f.s.Owned)
		f.excess(excess)
	}
	t := f.tally(eta2, excess)
	t[loose2] = square(math.Sqrt(t[loose2]) + f.undrained)
	return t
}

// tally sums the indicators, and bounds what they leave out: the doubts, and any excess, which it uses up.
func (r *Residual) tally(eta2, excess []float64) (t Tally) {
	s, d := r.s, data.Of(r.s)
	t[Upper2], t[energy2] = s.Team.Total(eta2), Energy.Of(s)
	var doubts []float64
	if !d.source.Empty() || !d.diffusion.Empty() {
		doubts = fem.Borrow[float64](s, s.Owned)
		defer fem.Return(s, doubts)
		t[data2] = lanes.Sum(s, func(c *lanes.Chunk) (sum float64) {
			for cell := c.Lo; cell < c.Lo+c.N; cell++ {
				term := r.dataTerm(d, cell, wiggle, r.stretch.Or(cell, 0, 1), 0)
				if doubts[cell] = d.source.Or(cell, doubt, 0); r.strong(cell) {
					term, doubts[cell] = term+doubts[cell]/math.Sqrt(*r.reaction.At(cell, 0)), 0
				}
				sum += term * term
			}
			return sum
		})
		if t[doubted] = s.Team.Total(doubts); t[doubted] == 0 {
			doubts = nil
		}
	}
	loose := 0.0
	for i, amounts := range [2][]float64{excess, doubts} {
		switch {
		case amounts == nil:
		case s.Tile:
			// A tile is convex, and its first cell a smaller copy of it: Poincaré's inequality bounds all but the mean.
			var sum, squares float64
			for _, amount := range amounts {
				sum, squares = sum+amount, squares+amount*amount
			}
			across := math.Pow(float64(s.Owned), 1/float64(r.dim))
			loose, t[tileLoad] = loose+across*math.Sqrt(squares**r.size2.At(0, 0))/math.Pi, t[tileLoad]+math.Abs(sum)
		default:
			loose += forestOf.Of(s).dualNorm(amounts, i == 1)
		}
	}
	if !s.Tile && !r.reaction.Empty() && len(s.Boundary().Neumann) > 0 {
		t[adrift] = truth(forestOf.Of(s).isAdrift())
	}
	if t[loose2] = loose * loose; !r.stretch.Empty() {
		t[roughA] = lanes.Sum(s, func(c *lanes.Chunk) (count float64) {
			for l, ends := 0, r.stretch.Rows(c.Lo); l < c.N; l++ {
				count += truth(!(ends[0][l] > 0 && ends[1][l] <= math.MaxFloat64))
			}
			return count
		})
	}
	return t
}

// roundingShare of the solution's norm is allowed for rounding in the bounds' own arithmetic.
const roundingShare = 2e-14

// Bounds are those of the energy error, or NaN with the reason.
type Bounds struct {
	Upper, Lower float64
	Missing      string
}

// Distorted says why a mesh that is not affine has no bound.
const Distorted = "some cells are no parallelograms or parallelepipeds; for a bound, use triangles or tetrahedra"

// Unbounded says why no mesh can give a bound for the problem, or returns "".
func Unbounded(p *problem.Problem, m *mesh.Mesh) string {
	if _, found := p.DirichletJump(); found {
		return "the Dirichlet data jump, so the solution's energy is infinite"
	}
	if m != nil && !m.Affine() {
		return Distorted
	}
	return ""
}

// Bounds combines a level's tally. On a mesh-free level, tiles has a cell for each of the parts.
func (t *Tally) Bounds(p *problem.Problem, tiles *mesh.Mesh, part func(tile int) *Tally) Bounds {
	loose := math.Sqrt(t[loose2])
	if tiles != nil {
		s := fem.NewSolution(nil, p, tiles, fem.Conforming(tiles.Shape), nil)
		loads := make([]float64, tiles.NumCells())
		for tile := range loads {
			loads[tile] = part(tile)[tileLoad]
		}
		loose += forestOf.Of(s).dualNorm(loads, true)
		s.Forget()
	}
	rounding, doubts := roundingShare*math.Sqrt(t[energy2]), loose*truth(t[doubted] != 0)
	b := Bounds{
		Upper:   math.Hypot(math.Sqrt(t[Upper2])+loose, math.Sqrt(t[Conformity2])) + rounding,
		Lower:   max(0, math.Hypot(max(0, math.Sqrt(t[Lower2])-math.Sqrt(t[data2])-doubts), math.Sqrt(t[Rotation2]))-rounding),
		Missing: Unbounded(p, nil),
	}
	switch finite := func(x float64) bool { return x <= math.MaxFloat64 }; {
	case b.Missing != "":
	case t[roughA] > 0:
		b.Missing = "the formula of the diffusion cannot be shown to be bounded and positive definite on some cells; if it jumps, " +
			"give each material a region of the mesh; if it is smooth, finer cells will do"
	case t[adrift] > 0:
		b.Missing = "only the reaction holds a part of the domain, and its formula cannot be shown to be positive on any whole cell there; finer cells will do"
	case !finite(t[data2] + loose):
		b.Missing = "the formula of the source, the reaction or the Neumann data cannot be bounded on some cells; look for a pole or a logarithm"
	case !finite(t[Conformity2]):
		b.Missing = "the formula of the Dirichlet data jumps, or its slope cannot be bounded; where it stands for a constant, " +
			"as at a re-entrant corner, give that constant as a boundary entry of its own"
	case !finite(b.Upper) || !finite(b.Lower):
		b.Missing = "the flux overflows; choose units in which the coefficients and data are nearer to 1"
	default:
		return b
	}
	b.Upper, b.Lower = math.NaN(), math.NaN()
	return b
}
