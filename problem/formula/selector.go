package formula

import (
	"math"
	"math/bits"
)

// Verdict is what a condition says of a whole facet or cell.
type Verdict struct {
	Holds     bool
	Cut       bool // a part of it disagrees
	Undefined bool // the condition is NaN at its centre
}

// Selector decides a condition on whole facets or cells. It serves one goroutine.
//
// The centre decides. But a mesh follows a curved surface with its vertices only, so a comparison that is
// not linear and involves several coordinates, such as r > 0.999, goes by the corners where they all agree.
type Selector struct {
	nodes  []node
	values [][maxProbes]float64 // for each node
}

// The probes are the centre, the corners, and a point just inside each corner.
const (
	maxCorners = 8
	maxProbes  = 1 + 2*maxCorners
	inset      = 1.0 / 64
)

// NewSelector returns a selector for a condition, which holds where it is not 0.
func NewSelector(condition *Formula) *Selector {
	return &Selector{condition.nodes, make([][maxProbes]float64, len(condition.nodes))}
}

// Decide judges the facet or cell with the given corners, of which there are at most eight.
func (s *Selector) Decide(corners [][3]float64) Verdict {
	n := len(corners)
	for i := range s.nodes {
		node, values := &s.nodes[i], s.values[i][:1+2*n]
		if node.op <= opZ {
			placeProbes(values, corners, int(node.op))
			continue
		}
		a, b, c := &s.values[node.args[0]], &s.values[node.args[1]], &s.values[node.args[2]]
		for j := range values {
			if values[j] = node.value; node.op > opConst {
				values[j] = scalar(node.op, a[j], b[j], c[j], node.value)
			}
		}
		if s.curved(node) && allEqual(values[1:1+n]) {
			for j := range values {
				values[j] = values[1]
			}
		}
	}
	result := s.values[len(s.nodes)-1][:1+2*n]
	verdict := Verdict{Holds: result[0] != 0, Undefined: math.IsNaN(result[0])}
	for _, v := range result[1+n:] {
		verdict.Cut = verdict.Cut || (v != 0) != verdict.Holds
	}
	return verdict
}

// placeProbes works with differences, so that a coordinate that all corners share stays exact.
func placeProbes(values []float64, corners [][3]float64, axis int) {
	offset := 0.0
	for _, p := range corners {
		offset += p[axis] - corners[0][axis]
	}
	centre := corners[0][axis] + offset/float64(len(corners))
	values[0] = centre
	for j, p := range corners {
		values[1+j] = p[axis]
		values[1+len(corners)+j] = p[axis] + inset*(centre-p[axis])
	}
}

// curved reports whether n compares smooth expressions whose level set is no plane.
func (s *Selector) curved(n *node) bool {
	if !n.op.compares() || switchesOnPlane(n, s.nodes) || bits.OnesCount8(n.inputs&coordinateInputs) < 2 {
		return false
	}
	operand := s.nodes[n.args[0]].op // "not" and "or" compare a truth value with 0
	return !operand.compares() && operand != opSelect && operand != opMin && operand != opMax
}

func allEqual(values []float64) bool {
	for _, v := range values {
		if v != values[0] {
			return false
		}
	}
	return true
}
