package formula

import (
	"maps"
	"math"
	"slices"
	"strings"
)

var variables = map[string]func(b *builder) ref{
	"x": input(opX), "y": input(opY), "z": input(opZ), "nx": input(opNX), "ny": input(opNY), "nz": input(opNZ),
	"pi": number(math.Pi), "e": number(math.E), "true": number(1), "false": number(0),
	"r":     func(b *builder) ref { return b.norm(b.input(opX), b.input(opY), b.input(opZ)) },
	"rho":   func(b *builder) ref { return b.norm(b.input(opX), b.input(opY)) },
	"theta": func(b *builder) ref { return b.apply(opAzimuth, b.input(opY), b.input(opX)) },
}

func input(o op) func(*builder) ref       { return func(b *builder) ref { return b.input(o) } }
func number(v float64) func(*builder) ref { return func(b *builder) ref { return b.number(v) } }

type function struct {
	arguments int // or twoOrMore
	build     func(b *builder, args ...ref) ref
}

const twoOrMore = -1

var functions = map[string]function{
	"sqrt": direct(opSqrt), "cbrt": direct(opCbrt), "pow": direct(opPow), "hypot": {twoOrMore, (*builder).norm},
	"exp": direct(opExp), "expm1": direct(opExpm1), "log": direct(opLog), "ln": direct(opLog), "log1p": direct(opLog1p),
	"log10": logarithm(math.Ln10), "log2": logarithm(math.Ln2),
	"sin": direct(opSin), "cos": direct(opCos), "tan": direct(opTan),
	"asin": direct(opAsin), "acos": direct(opAcos), "atan": direct(opAtan), "atan2": direct(opAtan2),
	"arcsin": direct(opAsin), "arccos": direct(opAcos), "arctan": direct(opAtan), "arctan2": direct(opAtan2),
	"sinh": direct(opSinh), "cosh": direct(opCosh), "tanh": direct(opTanh),
	"asinh": direct(opAsinh), "acosh": direct(opAcosh), "atanh": direct(opAtanh),
	"erf": direct(opErf), "erfc": direct(opErfc),
	"abs": direct(opAbs), "floor": direct(opFloor), "min": repeated(opMin), "max": repeated(opMax), "if": direct(opSelect),

	"cot":   {1, func(b *builder, a ...ref) ref { return b.div(b.apply(opCos, a[0]), b.apply(opSin, a[0])) }},
	"ceil":  {1, func(b *builder, a ...ref) ref { return b.neg(b.apply(opFloor, b.neg(a[0]))) }},
	"round": {1, func(b *builder, a ...ref) ref { return b.apply(opFloor, b.add(a[0], b.number(0.5))) }},
	"mod":   {2, func(b *builder, a ...ref) ref { return b.mod(a[0], a[1]) }},
	"sign": {1, func(b *builder, a ...ref) ref {
		return b.sub(b.apply(opLess, b.number(0), a[0]), b.apply(opLess, a[0], b.number(0)))
	}},
}

func direct(o op) function {
	return function{o.arity(), func(b *builder, args ...ref) ref { return b.apply(o, args...) }}
}

func repeated(o op) function {
	return function{twoOrMore, func(b *builder, args ...ref) ref {
		result := args[0]
		for _, next := range args[1:] {
			result = b.apply(o, result, next)
		}
		return result
	}}
}

func logarithm(logOfBase float64) function {
	return function{1, func(b *builder, a ...ref) ref { return b.div(b.apply(opLog, a[0]), b.number(logOfBase)) }}
}

func (b *builder) norm(components ...ref) ref {
	sum := b.number(0)
	for _, c := range components {
		sum = b.add(sum, b.square(c))
	}
	return b.apply(opSqrt, sum)
}

// nearest returns the name that the fewest edits make of the given one, if they are few enough for a slip.
func nearest[T any](name string, known map[string]T) (string, bool) {
	best, fewest := "", min(len(name), 2+len(name)/4)
	for _, candidate := range slices.Sorted(maps.Keys(known)) {
		if edits := editDistance(name, candidate); edits < fewest {
			best, fewest = candidate, edits
		}
	}
	return best, best != ""
}

// editDistance counts insertions, deletions, replacements and swaps of neighbours.
func editDistance(s, t string) int {
	var older, old []int
	for i := range len(s) + 1 {
		row := make([]int, len(t)+1)
		for j := range row {
			if i == 0 || j == 0 {
				row[j] = i + j
				continue
			}
			row[j] = min(old[j]+1, row[j-1]+1, old[j-1]+int(truth(s[i-1] != t[j-1])))
			if i > 1 && j > 1 && s[i-1] == t[j-2] && s[i-2] == t[j-1] {
				row[j] = min(row[j], older[j-2]+1)
			}
		}
		older, old = old, row
	}
	return old[len(t)]
}

func functionNames() string { return strings.Join(slices.Sorted(maps.Keys(functions)), ", ") }
