// Command gen writes the assembly of package kernels. Each kernel is described once, for every
// instruction set and precision; what it computes is defined by its portable twin.
package main

import (
	"fmt"
	"strings"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func main() {
	build.Package("github.com/certifem/certifem/kernels/gen/types")
	declareMaskTable()
	for _, width := range []int{32, 64} {
		for _, size := range []int{4, 8} {
			for _, kernel := range []func(vector){sliced, slicedExact, stencil, stencilExact, lattice, advance, narrow, dot, turn} {
				kernel(vector{width, size})
			}
		}
		for dim := 2; dim <= 3; dim++ {
			gradients(vector{width, 8}, dim)
			stiffness(vector{width, 8}, dim)
		}
		mix(vector{width, 8})
		rowArithmetic(vector{width, 8})
		products(vector{width, 8})
		runs(vector{width, 8})
	}
	encoding()
	build.Generate()
}

// function starts a kernel; T in its signature stands for the precision.
func (v vector) function(name, signature string) {
	signature = strings.NewReplacer("]T,", "]"+v.goType()+",", "]T)", "]"+v.goType()+")", " T)", " "+v.goType()+")").Replace(signature)
	build.TEXT(name+v.isa(), build.NOSPLIT, signature)
	build.Pragma("noescape")
}

// generic starts a kernel that exists in both precisions.
func (v vector) generic(name, signature string) { v.function(fmt.Sprint(name, 8*v.size), signature) }

func finish() {
	build.VZEROUPPER()
	build.RET()
}

func pointer(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }
func base(name string) reg.Register    { return build.Load(build.Param(name).Base(), build.GP64()) }
func length(name string) reg.Register  { return build.Load(build.Param(name).Len(), build.GP64()) }

// scalar is the address of a parameter.
func scalar(name string) operand.Mem {
	resolved, err := build.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return resolved.Addr
}

func counter() reg.GPVirtual {
	r := build.GP64()
	build.XORQ(r, r)
	return r
}

func copyOf(source operand.Op) reg.GPVirtual {
	r := build.GP64()
	build.MOVQ(source, r)
	return r
}

var labels int

func newLabel() string {
	labels++
	return fmt.Sprint("l", labels)
}

// while emits: for ; i < end; i += step { body() }.
func while(i reg.Register, end operand.Op, step int, body func()) {
	top, done := newLabel(), newLabel()
	build.CMPQ(i, end)
	build.JGE(operand.LabelRef(done))
	build.Label(top)
	body()
	build.ADDQ(operand.I32(step), i)
	build.CMPQ(i, end)
	build.JL(operand.LabelRef(top))
	build.Label(done)
}
