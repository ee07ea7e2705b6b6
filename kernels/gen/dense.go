package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

func advance(v vector) {
	v.generic("advance", "func(x, r []float64, p []T, q []float64, alpha float64) float64")
	d := v.double()
	x, r, p, q, i := base("x"), base("r"), base("p"), base("q"), counter()
	alpha, norm2 := d.broadcast(scalar("alpha")), d.zero()
	while(i, length("x"), d.lanes(), func() {
		solution, residual := d.load(d.at(x, i)), d.load(d.at(r, i))
		d.addProduct(solution, alpha, v.widen(v.at(p, i)))
		d.subProduct(residual, alpha, d.at(q, i))
		d.store(d.at(x, i), solution)
		d.store(d.at(r, i), residual)
		d.addProduct(norm2, residual, residual)
	})
	d.returnTotal(norm2)
}

func narrow(v vector) {
	v.generic("narrow", "func(y []T, r []float64, weights []T, scale float64)")
	d := v.double()
	y, r, weights, i, scale := base("y"), base("r"), base("weights"), counter(), d.broadcast(scalar("scale"))
	for _, weighted := range []bool{true, false} { // the second loop does what the first has left
		while(i, length(map[bool]string{true: "weights", false: "y"}[weighted]), d.lanes(), func() {
			value := d.mul(scale, d.at(r, i))
			if v.size == 4 {
				value = v.half().apply(map[int]instruction{32: build.VCVTPD2PSY, 64: build.VCVTPD2PS}[v.width], nil, value)
			}
			if weighted {
				value = v.half().mul(value, v.at(weights, i))
			}
			v.store(v.at(y, i), value)
		})
	}
	finish()
}

func dot(v vector) {
	v.generic("dot", "func(r []float64, z []T) float64")
	d := v.double()
	r, z, i := base("r"), base("z"), counter()
	sums := []operand.Op{d.zero(), d.zero()}
	while(i, length("r"), len(sums)*d.lanes(), func() {
		for k, sum := range sums {
			d.addProduct(sum, v.widen(v.at(z, i).Offset(k*v.half().width)), d.at(r, i).Offset(k*d.width))
		}
	})
	d.returnTotal(d.add(sums[0], sums[1]))
}

func turn(v vector) {
	v.generic("turn", "func(p, z []T, beta T)")
	p, z, i, beta := base("p"), base("z"), counter(), v.broadcast(scalar("beta"))
	while(i, length("p"), v.lanes(), func() {
		value := v.load(v.at(z, i))
		v.addProduct(value, beta, v.at(p, i))
		v.store(v.at(p, i), value)
	})
	finish()
}
