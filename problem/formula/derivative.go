package formula

import "math"

// Derivative returns the exact partial derivative along axis 0, 1 or 2. That of a piecewise formula is the
// derivative of each piece: a jump leaves no trace in it. The result is kept, so asking again is free.
func (f *Formula) Derivative(axis int) *Formula {
	d := &f.derivatives[axis]
	d.once.Do(func() {
		b := newBuilder(derived)
		result := b.include(f)
		slopes := make([]ref, result+1)
		for r := range slopes {
			slopes[r] = b.differentiate(ref(r), op(axis), slopes)
		}
		d.of = b.formula(slopes[result], "d/d"+"xyz"[axis:axis+1]+" ("+f.text+")")
	})
	return d.of
}

// differentiate returns the derivative of node r, given those of all earlier nodes.
func (b *builder) differentiate(r ref, along op, slopes []ref) ref {
	n := b.nodes[r]
	if n.inputs&(1<<along) == 0 || n.op.compares() || n.op == opFloor {
		return b.number(0)
	}
	p, q := n.args[0], n.args[1]
	dp, dq := slopes[p], slopes[q]
	switch n.op {
	case along:
		return b.number(1)
	case opAdd, opSub:
		return b.apply(n.op, dp, dq)
	case opMul:
		return b.add(b.mul(dp, q), b.mul(p, dq))
	case opDiv:
		return b.div(b.sub(dp, b.mul(r, dq)), q)
	case opPow:
		byBase := b.chain(b.mul(q, b.apply(opPow, p, b.sub(q, b.number(1)))), dp)
		if b.is(dq, 0) {
			return byBase
		}
		return b.add(byBase, b.mul(b.mul(r, b.apply(opLog, p)), dq))
	case opAtan2, opAzimuth:
		return b.div(b.sub(b.mul(q, dp), b.mul(p, dq)), b.add(b.square(q), b.square(p)))
	case opAbs:
		return b.apply(opSelect, b.apply(opLess, p, b.number(0)), b.neg(dp), dp)
	case opMin:
		return b.apply(opSelect, b.apply(opLess, q, p), dq, dp)
	case opMax:
		return b.apply(opSelect, b.apply(opLess, p, q), dq, dp)
	case opSelect:
		return b.apply(opSelect, p, dq, slopes[n.args[2]])
	}
	return b.chain(b.outerSlope(r), dp)
}

// chain returns outer · inner, which is 0 on a piece where inner is, even if outer is infinite there:
// sqrt(max(0, x)) is flat for x < 0.
func (b *builder) chain(outer, inner ref) ref {
	if n := b.nodes[inner]; n.op == opSelect && (b.is(n.args[1], 0) || b.is(n.args[2], 0)) {
		return b.apply(opSelect, n.args[0], b.mul(outer, n.args[1]), b.mul(outer, n.args[2]))
	}
	return b.mul(outer, inner)
}

// outerSlope returns the derivative of a smooth function of one operand with respect to that operand.
func (b *builder) outerSlope(r ref) ref {
	n := b.nodes[r]
	p, one := n.args[0], b.number(1)
	over := func(k float64, q ref) ref { return b.mul(b.number(k), b.div(one, q)) }
	switch n.op {
	case opSquare:
		return b.mul(b.number(2), p)
	case opPowInt:
		return b.mul(b.number(n.value), b.apply(opPow, p, b.number(n.value-1)))
	case opSqrt:
		return over(0.5, r)
	case opCbrt:
		return b.div(over(1, b.square(r)), b.number(3))
	case opExp:
		return r
	case opExpm1:
		return b.apply(opExp, p)
	case opLog:
		return over(1, p)
	case opLog1p:
		return over(1, b.add(one, p))
	case opSin:
		return b.apply(opCos, p)
	case opCos:
		return b.neg(b.apply(opSin, p))
	case opTan:
		return b.add(one, b.square(r))
	case opAsin:
		return over(1, b.apply(opSqrt, b.sub(one, b.square(p))))
	case opAcos:
		return over(-1, b.apply(opSqrt, b.sub(one, b.square(p))))
	case opAtan:
		return over(1, b.add(one, b.square(p)))
	case opSinh:
		return b.apply(opCosh, p)
	case opCosh:
		return b.apply(opSinh, p)
	case opTanh:
		return b.sub(one, b.square(r)) // 1/cosh² would overflow in its own derivative, far from a thin layer
	case opAsinh:
		return over(1, b.apply(opSqrt, b.add(b.square(p), one)))
	case opAcosh:
		return over(1, b.apply(opSqrt, b.sub(b.square(p), one)))
	case opAtanh:
		return over(1, b.sub(one, b.square(p)))
	}
	const height = 2 / math.SqrtPi
	bell := b.intern(node{op: opConst, value: height, bounds: Enclosure{down(height), up(height), true}})
	slope := b.mul(bell, b.apply(opExp, b.neg(b.square(p))))
	if n.op == opErfc {
		return b.neg(slope)
	}
	return slope
}
