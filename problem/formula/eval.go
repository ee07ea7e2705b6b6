package formula

import "math"

// Points is a block of points, coordinate by coordinate, with the storage that evaluation needs.
// Each worker has its own. The zero value is ready, and evaluation allocates only while that storage grows.
type Points struct {
	X      [3][]float64 // X[2] may be nil, for z = 0
	Normal [3][]float64 // read only by formulas that use nx, ny or nz; Normal[2] may be nil

	registers registers[float64]
}

var zeros [blockSize]float64

// Eval writes the values of formula i at the first len(dst[0]) points to dst[i].
// The destinations must overlap neither the points nor each other.
func (g *Group) Eval(dst [][]float64, at *Points) {
	p := &g.points
	slots := at.registers.prepare(p)
	for lo, block := 0, p.block(); lo < len(dst[0]); lo += block {
		hi := min(lo+block, len(dst[0]))
		for axis := range 3 {
			if p.inputs&(1<<axis) != 0 {
				slots[axis] = inputBlock(at.X[axis], axis, lo, hi)
			}
			if p.inputs&(8<<axis) != 0 {
				slots[3+axis] = inputBlock(at.Normal[axis], axis, lo, hi)
			}
		}
		for i := range p.results {
			slots[numInputs+i] = dst[i][lo:hi]
		}
		for i := range p.code {
			p.code[i].run(slots, hi-lo)
		}
	}
}

func inputBlock(values []float64, axis, lo, hi int) []float64 {
	if axis == 2 && len(values) == 0 {
		return zeros[:hi-lo]
	}
	return values[lo:hi]
}

func (in *instruction) run(slots [][]float64, n int) {
	dst := slots[in.dst][:n]
	switch {
	case in.op == opConst:
		for i := range dst {
			dst[i] = in.k
		}
	case in.op == opSinCos:
		sinCosBlock(dst, slots[in.cosine], slots[in.args[0]])
	case in.op == opSelect:
		a, b, c := slots[in.args[0]][:n], slots[in.args[1]][:n], slots[in.args[2]][:n]
		for i := range dst {
			dst[i] = choose(a[i], b[i], c[i])
		}
	case in.op > opSelect:
		runWithConstant(in.op, dst, slots[in.args[0]], in.k)
	case in.op >= opAdd:
		runBinary(in.op, dst, slots[in.args[0]], slots[in.args[1]])
	default:
		runUnary(in.op, dst, slots[in.args[0]], int(in.k))
	}
}

func runWithConstant(o op, dst, a []float64, k float64) {
	a = a[:len(dst)]
	switch o {
	case opCopy:
		copy(dst, a)
	case opAddK:
		for i, v := range a {
			dst[i] = v + k
		}
	case opMulK:
		for i, v := range a {
			dst[i] = v * k
		}
	case opKSub:
		for i, v := range a {
			dst[i] = k - v
		}
	case opKDiv:
		for i, v := range a {
			dst[i] = k / v
		}
	}
}

func runUnary(o op, dst, a []float64, exponent int) {
	a = a[:len(dst)]
	switch o {
	case opSquare:
		for i, v := range a {
			dst[i] = v * v
		}
	case opPowInt:
		for i, v := range a {
			dst[i] = powInt(v, exponent)
		}
	case opSqrt:
		for i, v := range a {
			dst[i] = math.Sqrt(v)
		}
	case opAbs:
		for i, v := range a {
			dst[i] = math.Abs(v)
		}
	case opExp:
		expBlock(dst, a)
	case opLog:
		logBlock(dst, a)
	case opSin:
		sineBlock(dst, a, 0)
	case opCos:
		sineBlock(dst, a, quarterTurn)
	default:
		function := unaryFunctions[o]
		for i, v := range a {
			dst[i] = function(v)
		}
	}
}

func runBinary(o op, dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	switch o {
	case opAdd:
		for i := range dst {
			dst[i] = a[i] + b[i]
		}
	case opSub:
		for i := range dst {
			dst[i] = a[i] - b[i]
		}
	case opMul:
		for i := range dst {
			dst[i] = a[i] * b[i]
		}
	case opDiv:
		for i := range dst {
			dst[i] = a[i] / b[i]
		}
	case opMax:
		for i := range dst {
			dst[i] = max(a[i], b[i])
		}
	case opAtan2, opAzimuth:
		angleBlock(o, dst, a, b)
	case opLess, opLessEqual, opEqual:
		outcomes := &comparisons[o-opLess]
		for i := range dst {
			dst[i] = outcomes[bit(a[i] <= b[i])|bit(a[i] >= b[i])<<1]
		}
	default:
		for i := range dst {
			dst[i] = scalar(o, a[i], b[i], 0, 0)
		}
	}
}

// comparisons holds the values of <, <= and == for operands that are unordered, less, greater and equal.
var comparisons = [3][4]float64{{math.NaN(), 1, 0, 0}, {math.NaN(), 1, 0, 1}, {math.NaN(), 0, 0, 1}}
