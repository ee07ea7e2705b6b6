package kernels

import (
	"encoding/base64"
	"encoding/binary"
	"math"
	"math/bits"
	"math/rand/v2"
	"testing"
)

// withEachSet runs the test with each supported instruction set in use.
func withEachSet(t *testing.T, test func(*testing.T)) {
	defer func(set *instructionSet) { active = set }(active)
	for _, set := range instructionSets {
		if set.supported {
			active = set
			t.Run(set.name, test)
		}
	}
}

func TestEncodingKernelsMatchTheirDefinitions(t *testing.T) {
	withEachSet(t, func(t *testing.T) {
		rng := rand.New(rand.NewPCG(1, 2))
		for _, n := range []int{0, 1, 3, 4, 7, 100, 1<<17 + 5} {
			values, data := make([]float64, n), []byte(nil)
			for i := range values {
				x := rng.Uint64() | math.MaxUint64*uint64(min(1, i/1000)) // Long runs of ones give the largest sums.
				values[i], data = math.Float64frombits(x), binary.LittleEndian.AppendUint64(data, x)
			}
			for cut := range min(25, len(data)+1) {
				if string(AppendBase64([]byte("x"), data[cut:])) != "x"+base64.StdEncoding.EncodeToString(data[cut:]) {
					t.Errorf("the base64 of %d bytes differs", len(data)-cut)
				}
			}
			var weights [32]uint8
			for k := range weights {
				weights[k] = uint8(63 - k)
			}
			var want ByteSums
			for k, b := range data[:n/4*32] {
				want.Plain += uint64(b)
				want.Earlier += uint64(b) * uint64(n/4-1-k/32)
				want.Weighted += uint64(b) * uint64(weights[k%32])
			}
			if got := SumBytes(values, &weights); got != want {
				t.Errorf("%d numbers have the sums %v, want %v", n, got, want)
			}
			words := make([]uint64, 2*n)
			NineBitWords(words, values)
			for k, b := range data {
				if word := words[k/4] >> (k % 4 * 9) & 511; word != 1|uint64(bits.Reverse8(b))<<1 || words[k/4]>>36 != 0 {
					t.Fatalf("byte %#x has the word %#x in %#x", b, word, words[k/4])
				}
			}
		}
	})
}
