package formula

import "math"

// Enclosure holds every value that a formula takes in a box, in exact arithmetic.
// Points where the formula is undefined are left out, since a cell's box may reach beyond the domain.
type Enclosure struct {
	Lo, Hi float64 // never NaN, but perhaps infinite

	// Smooth promises that the formula is finite and one analytic expression throughout the box, so that
	// Taylor's theorem applies with the enclosures of its derivatives. Ask the formula itself, not a
	// derivative: that of a step is 0, which is smooth.
	Smooth bool
}

// Boxes is a block of axis-parallel boxes, with the storage that enclosing needs. Each worker has its own.
type Boxes struct {
	Lo, Hi [3][]float64 // the third of each may be nil, for z = 0
	Normal [3][]float64 // one for each box, as in Points

	// Open leaves out the two faces across each axis along which a box has any width. Then a switch on
	// a plane, such as x < 0.5 or the cut of theta, does not spoil the boxes that only touch it. That suits
	// integrals; but the formula's value on such a face, at a vertex say, may belong to the other piece.
	Open bool

	registers registers[Enclosure]
	inputs    [numInputs][]Enclosure
}

// Enclose writes the enclosures of formula i over the first len(dst[0]) boxes to dst[i].
func (g *Group) Enclose(dst [][]Enclosure, over *Boxes) {
	p := &g.boxes
	slots := over.registers.prepare(p)
	for lo, block := 0, p.block(); lo < len(dst[0]); lo += block {
		hi := min(lo+block, len(dst[0]))
		for i := range numInputs {
			if p.inputs&(1<<i) != 0 {
				slots[i] = over.inputBlock(i, lo, hi)
			}
		}
		for i := range p.results {
			slots[numInputs+i] = dst[i][lo:hi]
		}
		for i := range p.code {
			p.code[i].runOnBoxes(slots, hi-lo, over.Open)
		}
	}
	for _, results := range dst[:p.results] {
		for i := range results[:len(dst[0])] {
			if e := &results[i]; !(e.Lo >= -math.MaxFloat64 && e.Hi <= math.MaxFloat64) {
				e.Smooth = false
			}
		}
	}
}

func (b *Boxes) inputBlock(input, lo, hi int) []Enclosure {
	if b.inputs[input] == nil {
		b.inputs[input] = make([]Enclosure, blockSize)
	}
	axis := input % 3
	from, to := b.Lo[axis], b.Hi[axis]
	if input >= 3 {
		from, to = b.Normal[axis], b.Normal[axis]
	}
	from, to = inputBlock(from, axis, lo, hi), inputBlock(to, axis, lo, hi)
	block := b.inputs[input][:len(from)]
	for i := range block {
		block[i] = Enclosure{from[i], to[i], true}
	}
	return block
}

func (in *instruction) runOnBoxes(slots [][]Enclosure, n int, open bool) {
	dst := slots[in.dst][:n]
	if in.op == opConst {
		for i := range dst {
			dst[i] = in.bounds
		}
		return
	}
	a := slots[in.args[0]][:n]
	b, c := a, a
	if in.op >= opAdd && in.op <= opSelect {
		b = slots[in.args[1]][:n]
	}
	switch in.op {
	case opCopy:
		copy(dst, a)
	case opAdd:
		for i := range dst {
			dst[i] = a[i].plus(b[i])
		}
	case opSub:
		for i := range dst {
			dst[i] = a[i].plus(b[i].negated())
		}
	case opMul:
		for i := range dst {
			dst[i] = a[i].times(b[i])
		}
	case opSelect:
		c = slots[in.args[2]][:n]
		fallthrough
	default:
		for i := range dst {
			dst[i] = enclose(in.op, a[i], b[i], c[i], in.k, open && in.affine)
		}
	}
}

// enclose is the interval twin of scalar. If open, an operand of any width does not attain its ends.
func enclose(o op, a, b, c Enclosure, k float64, open bool) Enclosure {
	switch o {
	case opAdd:
		return a.plus(b)
	case opSub:
		return a.plus(b.negated())
	case opMul:
		return a.times(b)
	case opDiv:
		return a.over(b)
	case opSquare:
		return a.powInt(2)
	case opPowInt:
		return a.powInt(int(k))
	case opPow:
		return a.pow(b)
	case opSin:
		return a.wave(math.Sin, 0.25)
	case opCos:
		return a.wave(math.Cos, 0)
	case opTan:
		return a.tan()
	case opCosh:
		return a.magnitude().monotone(opCosh)
	case opAtan2, opAzimuth:
		return angle(o, a, b, open)
	case opAbs, opFloor, opMin, opMax, opLess, opLessEqual, opEqual, opSelect:
		return encloseSwitch(o, a, b, c, open)
	}
	return a.monotone(o)
}

// encloseSwitch handles the piecewise operations. abs, min and max count as smooth only where the comparison
// in their derivative is decided.
func encloseSwitch(o op, a, b, c Enclosure, open bool) Enclosure {
	switch o {
	case opLess:
		return less(a, b, open)
	case opLessEqual:
		return point(1).plus(less(b, a, open).negated())
	case opEqual:
		below, above := less(a, b, open), less(b, a, open)
		e := Enclosure{1 - max(below.Hi, above.Hi), 1 - max(below.Lo, above.Lo), a.Smooth && b.Smooth}
		return e.smoothIf(e.Lo == e.Hi)
	case opAbs:
		return a.magnitude().smoothIf(less(a, point(0), open).Smooth)
	case opMin:
		return Enclosure{min(a.Lo, b.Lo), min(a.Hi, b.Hi), less(b, a, open).Smooth}
	case opMax:
		return Enclosure{max(a.Lo, b.Lo), max(a.Hi, b.Hi), less(a, b, open).Smooth}
	case opFloor:
		e := Enclosure{math.Floor(a.Lo), math.Floor(a.Hi), a.Smooth}
		if open && a.Lo < a.Hi && e.Hi == a.Hi && math.Abs(a.Hi) < 0x1p53 {
			e.Hi--
		}
		return e.smoothIf(e.Lo == e.Hi)
	}
	switch {
	case a.Lo > 0 || a.Hi < 0:
		return b.smoothIf(a.Smooth)
	case a.Lo == 0 && a.Hi == 0:
		return c.smoothIf(a.Smooth)
	}
	return Enclosure{min(b.Lo, c.Lo), max(b.Hi, c.Hi), false}
}

func less(a, b Enclosure, open bool) Enclosure {
	switch {
	case a.Hi < b.Lo || open && a.Hi == b.Lo && a.Lo < b.Hi:
		return Enclosure{1, 1, a.Smooth && b.Smooth}
	case a.Lo >= b.Hi:
		return Enclosure{0, 0, a.Smooth && b.Smooth}
	}
	return Enclosure{0, 1, false}
}
