package formula

import (
	"math"
	"slices"
)

// HasAngle reports whether the formula uses theta or atan2, which jump at a cut.
//
// Deprecated: It only exposes internals. The packages job and adapt take care of this.
func (f *Formula) HasAngle() bool {
	return slices.ContainsFunc(f.nodes, func(n node) bool { return n.op == opAzimuth || n.op == opAtan2 })
}

// WithTurnedCut returns the formula with the cut of theta turned back, so that theta runs from −angle to 2π − angle.
// It returns f itself if that has no theta.
//
// Deprecated: It only exposes internals. The packages job and adapt take care of this.
func (f *Formula) WithTurnedCut(angle float64) *Formula {
	sin, cos := math.Sincos(math.Pi - angle)
	b, refs, found := newBuilder(literal), make([]ref, len(f.nodes)), false
	for i, n := range f.nodes {
		if n.op != opAzimuth {
			refs[i] = b.copyOf(n, refs)
			continue
		}
		// These are the coordinates along and across the direction that is opposite the cut.
		y, x := refs[n.args[0]], refs[n.args[1]]
		along := b.add(b.mul(b.number(cos), x), b.mul(b.number(sin), y))
		across := b.sub(b.mul(b.number(cos), y), b.mul(b.number(sin), x))
		refs[i], found = b.add(b.number(math.Pi-angle), b.apply(opAtan2, across, along)), true
	}
	if !found {
		return f
	}
	g := b.formula(refs[len(refs)-1], f.text)
	g.namesZ = f.namesZ
	return g
}
