package formula

import "math"

// maxMultipliedPower is the largest exponent that is computed by multiplication.
const maxMultipliedPower = 1024

// simplify returns a cheaper node of the same value, wherever n is defined.
func (b *builder) simplify(n node) (ref, bool) {
	p, q := n.args[0], n.args[1]
	switch n.op {
	case opAdd, opSub:
		return b.simplifySum(n.op, p, q)
	case opMul:
		return b.simplifyProduct(p, q)
	case opDiv:
		return b.simplifyQuotient(p, q)
	case opPow:
		return b.simplifyPower(p, q)
	case opSquare:
		return b.radicand(p)
	case opSelect:
		if v, ok := b.exact(p); ok && v == 0 {
			return n.args[2], true
		} else if ok || q == n.args[2] {
			return q, true
		}
	}
	return 0, false
}

func (b *builder) simplifySum(o op, p, q ref) (ref, bool) {
	switch {
	case b.is(q, 0):
		return p, true
	case b.is(p, 0) && o == opAdd:
		return q, true
	case b.is(p, 0):
		return b.neg(q), true
	case p == q && o == opSub:
		return b.number(0), true
	}
	if b.mode == derived {
		kp, restP := b.factor(p)
		kq, restQ := b.factor(q)
		if restP == restQ {
			return b.mul(b.apply(o, kp, kq), restP), true
		}
	}
	return 0, false
}

// simplifyProduct relies on a constant factor coming first.
func (b *builder) simplifyProduct(p, q ref) (ref, bool) {
	switch {
	case b.is(p, 0):
		return p, true
	case b.is(p, 1):
		return q, true
	case p == q:
		return b.square(p), true
	case b.mode == literal:
		return 0, false
	}
	kp, restP := b.factor(p)
	kq, restQ := b.factor(q)
	if b.is(kq, 1) && (b.is(kp, 1) || b.constant(p)) {
		return 0, false
	}
	k := b.mul(kp, kq)
	if size := math.Abs(b.nodes[k].value); !(size > 1e-100 && size < 1e100) {
		return 0, false // gathering the factors could overflow where the product does not
	}
	return b.mul(k, b.mul(restP, restQ)), true
}

func (b *builder) simplifyQuotient(p, q ref) (ref, bool) {
	if b.is(p, 0) {
		return p, true
	}
	if v := b.nodes[q].value; b.constant(q) && math.Abs(v) > 1e-100 && math.Abs(v) < 1e100 {
		if fraction, _ := math.Frexp(math.Abs(v)); b.mode == derived || fraction == 0.5 {
			return b.mul(b.div(b.number(1), q), p), true
		}
	}
	return 0, false
}

func (b *builder) simplifyPower(p, q ref) (ref, bool) {
	if s, ok := b.radicand(p); ok && b.constant(q) && !b.is(q, 1) {
		return b.apply(opPow, s, b.mul(b.number(0.5), q)), true // r^2 is a polynomial, and r^3 has a gradient at 0
	}
	if b.is(p, math.E) {
		return b.apply(opExp, q), true
	}
	k, ok := b.exact(q)
	switch {
	case !ok || k != 0.5 && k != -0.5 && (k != math.Trunc(k) || math.Abs(k) > maxMultipliedPower):
		return 0, false
	case k < 0:
		return b.div(b.number(1), b.apply(opPow, p, b.number(-k))), true
	case k == 0:
		return b.number(1), true
	case k == 0.5:
		return b.apply(opSqrt, p), true
	case k == 1:
		return p, true
	case k == 2:
		return b.square(p), true
	}
	return b.insert(node{op: opPowInt, args: [3]ref{p}, value: k}), true
}

// radicand returns s if p is the square root of an s that cannot be negative.
func (b *builder) radicand(p ref) (ref, bool) {
	n := &b.nodes[p]
	return n.args[0], n.op == opSqrt && b.nodes[n.args[0]].nonNegative
}

// factor splits p into a constant and the rest.
func (b *builder) factor(p ref) (k, rest ref) {
	switch n := b.nodes[p]; {
	case n.op == opConst:
		return p, b.number(1)
	case n.op == opMul && b.constant(n.args[0]):
		return n.args[0], n.args[1]
	}
	return b.number(1), p
}
