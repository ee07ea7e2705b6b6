package check

import (
	"math"

	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/kernels"
)

// Split divides a cell's share of R(v), for the projected data, into three:
//
//	R_K(v) ≤ (√Paired2 + Rest)·|||v|||_K + Left·mean_K(v).
//
// Paired2 is the squared norm of the part that pairs with (B∇v, c·v, h·v) itself. It has t and the strong μ unless
// the cell is bounded ByParts, the Mean if the cell Absorbs it, and the modes of ρ if it AbsorbsModes.
type Split struct {
	Paired2, Rest, Left            float64
	Absorbs, AbsorbsModes, ByParts bool

	eta float64 // at most √Paired2 + Rest, and serves in its place
}

// dominant is the Dominance from which integrating by parts can be the sharper way.
const dominant = 4

// Splits returns the best Split of each cell of a chunk, in the room of dst.
func (p *Pair) Splits(dst *[lanes.Count]Split, c *lanes.Chunk, m *Misfit) []Split {
	var parts byParts
	for l := range c.N {
		cell := c.Lo + l
		dst[l] = p.split(cell, m, l)
		if !p.TouchesAxis(cell) && !(p.Dominance(cell) > dominant) {
			continue
		}
		if parts.traces == nil {
			parts = p.byParts(c, m)
		}
		if other := p.splitByParts(cell, m, &parts, l); !(dst[l].eta <= other.eta) {
			dst[l] = other
		}
	}
	return dst[:c.N]
}

// split pays for the modes of ρ by Poincaré's inequality or by the reaction, after Cheddadi, Fučík, Prieto and Vohralík.
func (p *Pair) split(cell int, m *Misfit, l int) Split {
	reaction, mean, weak := p.Reaction(cell), m.Mean[l], 0.0
	if m.Weak[l] != 0 {
		_, trace := p.Inequalities(cell)
		weak = trace * m.Weak[l]
	}
	s, absorbed2 := Split{Left: mean}, m.Strong2[l]
	// Either way is right. A weak reaction takes the mean only where that costs little.
	if p.Strong(cell) || reaction > 0 && mean*mean <= 0.1*reaction*m.Distance2[l] {
		s.Absorbs, s.Left = true, 0
		absorbed2 += mean * mean / reaction
	}
	distance := math.Sqrt(m.Distance2[l])
	oscillation := math.Sqrt(m.Modes2[l]*p.Breadth2(cell)) / math.Pi
	s.Paired2, s.Rest = m.Distance2[l]+absorbed2, oscillation+weak
	s.eta = math.Sqrt(square(distance+oscillation)+absorbed2) + weak
	if paired2 := s.Paired2 + m.Modes2[l]/reaction; reaction > 0 && math.Sqrt(paired2)+weak < s.eta {
		s.AbsorbsModes, s.Paired2, s.Rest, s.eta = true, paired2, weak, math.Sqrt(paired2)+weak
	}
	return s
}

// splitByParts needs no norm of t inside the cell. That keeps the bound sharp however much the reaction dominates, and
// finite on the axis, where both σ·n and the normal flux of u vanish.
func (p *Pair) splitByParts(cell int, m *Misfit, parts *byParts, l int) Split {
	poincare, trace := p.Inequalities(cell)
	s := Split{ByParts: true, Left: m.Mean[l], Rest: math.Sqrt(m.Strong2[l]) + trace*m.Weak[l]}
	if p.TouchesAxis(cell) {
		s.Rest += poincare*math.Sqrt(parts.modes2[l]) + trace*parts.traces[l]
	} else {
		// Here v keeps its mean, so its traces are bounded by its own norms.
		reaction, reach2 := p.Reaction(cell), square(p.Reach())*p.Breadth2(cell)
		residual2 := square(parts.mean[l]+m.Mean[l]-m.Rho[0][l]) + parts.modes2[l]
		s.Rest += math.Sqrt(residual2/reaction) + parts.traces[l]*math.Sqrt((1+math.Sqrt(1+reaction*reach2))/(2*reaction))
		s.Left = 0
	}
	s.eta = s.Rest
	return s
}

// indicators returns the η of Splits, and sets left. Without a reaction, a natural facet or a B that varies, that is
// ‖t‖ + (H/π)·‖ρ − mean ρ‖.
func (p *Pair) indicators(left []float64, c *lanes.Chunk, m *Misfit) *Row {
	eta := &c.Take(1)[0]
	if p.HasReaction() || !p.Uniform() || *m.Weak != (Row{}) || *m.Strong2 != (Row{}) {
		var room [lanes.Count]Split
		for l, s := range p.Splits(&room, c, m) {
			eta[l], left[l] = s.eta, s.Left
		}
		return eta
	}
	terms := c.Take(2)
	kernels.Sqrt(&terms[0], m.Distance2)
	kernels.Mul(&terms[1], m.Modes2, &p.Diameter2.Rows(c.Lo)[0])
	kernels.Sqrt(&terms[1], &terms[1])
	kernels.Mix(lanes.One(eta), []float64{1, 1 / math.Pi}, terms)
	copy(left, m.Mean[:c.N])
	return eta
}

func square(x float64) float64 { return x * x }
