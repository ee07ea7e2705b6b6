package formula

import (
	"math"
	"slices"
)

// program is a list of operations on slots, each of which holds a block of values.
// The inputs come first, then the results, then the registers.
type program struct {
	code    []instruction
	results int
	slots   int
	inputs  uint8
}

type instruction struct {
	op     op
	affine bool // the operands that decide a switch are affine in x, y and z
	dst    int32
	cosine int32 // the second result of opSinCos
	args   [3]int32
	k      float64
	bounds Enclosure // of opConst
}

// target is what a program works on. Programs for points use fused operations too.
type target bool

const (
	forPoints target = false
	forBoxes  target = true
)

// step is an instruction whose operands are still nodes.
type step struct {
	instruction
	node, cosineNode ref
	operands         []ref
}

// expandPowers writes each a^k whose k is a constant but no integer as exp(k log a), so that a power and its
// derivatives share the logarithm.
func expandPowers(nodes []node, results []ref) ([]node, []ref) {
	expanded, moved := make([]node, 0, len(nodes)), make([]ref, len(nodes))
	emit := func(n node) ref {
		expanded = append(expanded, n)
		return ref(len(expanded) - 1)
	}
	logarithms := map[ref]ref{}
	for i, n := range nodes {
		exponent := &nodes[n.args[1]]
		for j, r := range n.args[:n.op.arity()] {
			n.args[j] = moved[r]
		}
		if base := n.args[0]; n.op == opPow && exponent.op == opConst && exponent.value != math.Trunc(exponent.value) {
			if _, ok := logarithms[base]; !ok {
				logarithms[base] = emit(node{op: opLog, args: [3]ref{base}})
			}
			n = node{op: opExp, args: [3]ref{emit(node{op: opMul, args: [3]ref{n.args[1], logarithms[base]}})}}
		}
		moved[i] = emit(n)
	}
	results = slices.Clone(results)
	for i, r := range results {
		results[i] = moved[r]
	}
	return expanded, results
}

func compile(nodes []node, results []ref, t target) program {
	if t == forPoints {
		nodes, results = expandPowers(nodes, results)
	}
	steps := selectSteps(nodes, t)
	p := program{results: len(results), slots: numInputs + len(results)}

	const unplaced, never = -1, -1
	slot, lastUse := make([]int32, len(nodes)), make([]int, len(nodes))
	for r, n := range nodes {
		slot[r], lastUse[r] = unplaced, never
		if n.op < opConst {
			slot[r] = int32(n.op)
			p.inputs |= 1 << n.op
		}
	}
	for i, s := range steps {
		for _, r := range s.operands {
			lastUse[r] = i
		}
	}
	var copies []instruction
	for i, r := range results {
		if slot[r] == unplaced {
			slot[r] = int32(numInputs + i)
		} else {
			copies = append(copies, instruction{op: opCopy, dst: int32(numInputs + i), args: [3]int32{slot[r]}})
		}
	}

	firstRegister := int32(p.slots)
	var free []int32
	place := func(r ref) int32 {
		if slot[r] == unplaced && len(free) > 0 {
			slot[r], free = free[len(free)-1], free[:len(free)-1]
		} else if slot[r] == unplaced {
			slot[r] = int32(p.slots)
			p.slots++
		}
		return slot[r]
	}
	for i, s := range steps {
		if lastUse[s.node] == never && slot[s.node] == unplaced {
			continue // a constant that all its users have absorbed
		}
		// Every operation reads a point's operands before it writes, so it may overwrite them.
		for j, r := range s.operands {
			s.args[j] = slot[r]
			if lastUse[r] == i && slot[r] >= firstRegister {
				free, lastUse[r] = append(free, slot[r]), never
			}
		}
		s.dst = place(s.node)
		if s.op == opSinCos {
			s.cosine = place(s.cosineNode)
		}
		p.code = append(p.code, s.instruction)
	}
	p.code = append(p.code, copies...)
	return p
}

func selectSteps(nodes []node, t target) []step {
	var steps []step
	trigonometric := map[ref]int{} // by operand, the step that takes its sine or cosine
	for r := range nodes {
		n := &nodes[r]
		if n.op < opConst {
			continue
		}
		s := step{instruction: instruction{op: n.op, k: n.value, bounds: n.bounds}, node: ref(r), operands: n.args[:n.op.arity()]}
		s.affine = switchesOnPlane(n, nodes)
		if t == forPoints && (n.op == opSin || n.op == opCos) {
			if i, ok := trigonometric[n.args[0]]; ok {
				steps[i].joinSinCos(s)
				continue
			}
			trigonometric[n.args[0]] = len(steps)
		}
		if t == forPoints && len(s.operands) == 2 {
			s.absorbConstant(&nodes[n.args[0]], &nodes[n.args[1]])
		}
		steps = append(steps, s)
	}
	return steps
}

func switchesOnPlane(n *node, nodes []node) bool {
	for _, r := range n.args[:n.op.arity()] {
		if degree := nodes[r].degree; degree < 0 || degree > 1 {
			return false
		}
	}
	return true
}

func (s *step) joinSinCos(other step) {
	s.cosineNode = other.node
	if s.op == opCos {
		s.node, s.cosineNode = other.node, s.node
	}
	s.op = opSinCos
}

// absorbConstant moves a constant operand into the instruction, which saves filling a register with it.
func (s *step) absorbConstant(p, q *node) {
	first, second := s.operands[:1], s.operands[1:]
	switch {
	case p.op == opConst && s.op == opAdd:
		s.op, s.k, s.operands = opAddK, p.value, second
	case p.op == opConst && s.op == opMul:
		s.op, s.k, s.operands = opMulK, p.value, second
	case p.op == opConst && s.op == opSub:
		s.op, s.k, s.operands = opKSub, p.value, second
	case p.op == opConst && s.op == opDiv:
		s.op, s.k, s.operands = opKDiv, p.value, second
	case q.op == opConst && s.op == opSub:
		s.op, s.k, s.operands = opAddK, -q.value, first
	}
}

const (
	// blockSize is the number of points that a program takes at once: 16 registers fill a 32 KiB cache.
	blockSize = 256
	// maxStorage bounds the values in all registers: a huge program takes fewer points at once.
	maxStorage = 1 << 18
)

func (p *program) block() int { return max(1, min(blockSize, maxStorage/p.slots)) }

// registers is a worker's storage for running programs.
type registers[T any] struct {
	slots   [][]T
	storage []T
}

// prepare points p's registers at storage, and leaves its inputs and results to the caller.
func (r *registers[T]) prepare(p *program) [][]T {
	first, block := numInputs+p.results, p.block()
	if needed := (p.slots - first) * block; len(r.storage) < needed {
		r.storage = make([]T, needed)
	}
	if len(r.slots) < p.slots {
		r.slots = make([][]T, p.slots)
	}
	for i := range r.slots[first:p.slots] {
		r.slots[first+i] = r.storage[i*block:][:block]
	}
	return r.slots
}
