package formula

import "math"

// op is an operation of the expression graph or of a compiled program.
type op uint8

const (
	// The inputs come first: their numbers are their slots in a program.
	opX op = iota
	opY
	opZ
	opNX
	opNY
	opNZ
	opConst

	opSquare
	opPowInt // the exponent, at least 3, is the node's value
	opSqrt
	opCbrt
	opExp
	opExpm1
	opLog
	opLog1p
	opSin
	opCos
	opTan
	opAsin
	opAcos
	opAtan
	opSinh
	opCosh
	opTanh
	opAsinh
	opAcosh
	opAtanh
	opErf
	opErfc
	opAbs
	opFloor

	opAdd
	opSub
	opMul
	opDiv
	opPow
	opAtan2   // of (y, x), in (-π, π]
	opAzimuth // of (y, x), in [0, 2π)
	opMin
	opMax
	opLess
	opLessEqual
	opEqual

	opSelect

	// Only programs have these. k is the instruction's constant.
	opCopy
	opAddK   // a + k
	opMulK   // a · k
	opKSub   // k − a
	opKDiv   // k / a
	opSinCos // two results
)

const (
	numInputs        = int(opConst)
	coordinateInputs = 1<<opX | 1<<opY | 1<<opZ
	normalInputs     = 1<<opNX | 1<<opNY | 1<<opNZ
)

// arity is the number of operands of an operation of the graph.
func (o op) arity() int {
	switch {
	case o <= opConst:
		return 0
	case o < opAdd:
		return 1
	case o < opSelect:
		return 2
	}
	return 3
}

func (o op) compares() bool { return o == opLess || o == opLessEqual || o == opEqual }

var unaryFunctions = [opAdd]func(float64) float64{
	opSqrt: math.Sqrt, opCbrt: math.Cbrt, opExp: math.Exp, opExpm1: math.Expm1, opLog: log, opLog1p: math.Log1p,
	opSin: math.Sin, opCos: math.Cos, opTan: tan, opAsin: asin, opAcos: acos, opAtan: math.Atan,
	opSinh: math.Sinh, opCosh: math.Cosh, opTanh: math.Tanh, opAsinh: math.Asinh, opAcosh: math.Acosh, opAtanh: math.Atanh,
	opErf: math.Erf, opErfc: math.Erfc, opAbs: math.Abs, opFloor: math.Floor,
}

// scalar defines the operations of the graph. A NaN operand gives NaN, except in the branch that opSelect
// does not take: so no comparison can hide undefined data, and enclosures may leave such points out.
func scalar(o op, a, b, c, k float64) float64 {
	switch o {
	case opSquare:
		return a * a
	case opPowInt:
		return powInt(a, int(k))
	case opAdd:
		return a + b
	case opSub:
		return a - b
	case opMul:
		return a * b
	case opDiv:
		return a / b
	case opSelect:
		return choose(a, b, c)
	}
	if o < opAdd {
		return unaryFunctions[o](a)
	}
	if math.IsNaN(a) || math.IsNaN(b) {
		return math.NaN()
	}
	switch o {
	case opPow:
		return math.Pow(a, b)
	case opAtan2:
		return atan2(a, b)
	case opAzimuth:
		return azimuth(a, b)
	case opMin:
		return min(a, b)
	case opMax:
		return max(a, b)
	case opLess:
		return truth(a < b)
	case opLessEqual:
		return truth(a <= b)
	}
	return truth(a == b)
}

func truth(holds bool) float64 { return float64(int64(bit(holds))) }

func choose(condition, yes, no float64) float64 {
	switch {
	case condition == 0:
		return no
	case math.IsNaN(condition):
		return condition
	}
	return yes
}

func powInt(a float64, n int) float64 {
	p := 1.0
	for ; n > 1; n >>= 1 {
		if n&1 != 0 {
			p *= a
		}
		a *= a
	}
	return p * a
}

// The library's Tan loses digits near its poles, and its Asin and Acos near ±1. These do not.
func tan(a float64) float64  { return math.Sin(a) / math.Cos(a) }
func asin(a float64) float64 { return math.Atan2(a, math.Sqrt((1-a)*(1+a))) }
func acos(a float64) float64 { return math.Atan2(math.Sqrt((1-a)*(1+a)), a) }

// log mends the library's Log, which on amd64 is wrong for subnormal numbers.
func log(a float64) float64 {
	if a < 0x1p-1022 {
		return math.Log(a*0x1p52) - 52*math.Ln2
	}
	return math.Log(a)
}

// atan2 ignores the signs of zeros, which rounding sets at random on a mesh's axes.
func atan2(y, x float64) float64 {
	if x == 0 && y == 0 {
		return 0
	}
	angle := math.Atan2(math.Abs(y), x)
	if y < 0 {
		return -angle
	}
	return angle
}

const belowTwoPi = 2*math.Pi - 0x1p-50

func azimuth(y, x float64) float64 {
	if y < 0 {
		return min(2*math.Pi+atan2(y, x), belowTwoPi)
	}
	return atan2(y, x)
}
