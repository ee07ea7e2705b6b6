package output

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/kernels"
)

// roundTrip has the standard library undo what a block goes through, and returns the length of its text.
func roundTrip(t *testing.T, d *floatDeflater, values []float64, planar bool) int {
	t.Helper()
	want := values
	if planar {
		want = nil
		for pair := range slices.Chunk(values, 2) {
			want = append(want, pair[0], pair[1], 0)
		}
	}
	plain := must(binary.Append(nil, binary.LittleEndian, want))
	if !planar {
		inflates(t, d.deflateOrStore(make([]byte, mostPadding), values), plain)
	}
	return inflates(t, d.deflate(make([]byte, mostPadding), values, planar), plain)
}

// inflates is roundTrip for a stream that comes after mostPadding spare bytes.
func inflates(t *testing.T, room, want []byte) int {
	t.Helper()
	text := kernels.AppendBase64(nil, padded(room))
	stream := bytes.NewReader(must(base64.RawStdEncoding.DecodeString(string(text))))
	got, err := io.ReadAll(must(zlib.NewReader(stream)))
	if err != nil || stream.Len() > 0 || len(text)%4 != 0 || !bytes.Equal(got, want) {
		t.Fatalf("%d bytes come back as %d, with %d left over: %v", len(want), len(got), stream.Len(), err)
	}
	return len(text)
}

func TestOffsetsComeBackInLittleRoom(t *testing.T) {
	for _, step := range []int{3, 4, 35, 1000} {
		for _, n := range []int{1, blockItems} {
			const first = 65000
			var want []byte
			for k := range n {
				want = appendInt(want, int32((first+k+1)*step))
			}
			length := inflates(t, compressOffsets(step)(new(scratch), make([]byte, mostPadding), first, first+n), want)
			if step <= 4 && n == blockItems && length > len(want)*6/10 {
				t.Errorf("%d offsets take %d letters", n, length)
			}
		}
	}
}

func TestDeflatedNumbersComeBackBitForBit(t *testing.T) {
	rng, d := rand.New(rand.NewPCG(1, 1)), new(floatDeflater)
	special := []float64{0, math.Copysign(0, -1), math.Inf(1), math.Float64frombits(math.MaxUint64)}
	for round := range 100 {
		values := make([]float64, 2+2*rng.IntN(1<<rng.IntN(14)))
		for i := range values {
			switch {
			case rng.IntN(20) == 0:
				values[i] = special[rng.IntN(len(special))]
			case i > 0 && rng.IntN(100) < round:
				values[i] = values[i-1-rng.IntN(min(i, 1<<rng.IntN(14)))]
			default:
				values[i] = math.Float64frombits(rng.Uint64())
			}
		}
		roundTrip(t, d, values, false)
		roundTrip(t, d, values[1:], false)
		roundTrip(t, d, values, true)
	}
	roundTrip(t, d, slices.Repeat(special[3:], 3*blockItems), false) // the largest sums of the checksum
	for _, distance := range []int{windowFloats - 1, windowFloats, windowFloats + 1} {
		values := make([]float64, distance+1)
		values[0], values[distance] = 1, 1
		roundTrip(t, d, values, false)
	}
}

func TestRepeatedNumbersTakeLittleRoom(t *testing.T) {
	values := slices.Repeat([]float64{math.Pi, math.E, 0}, blockItems)
	if length := roundTrip(t, new(floatDeflater), values, false); length > 2*len(values) {
		t.Errorf("%d numbers take %d letters", len(values), length)
	}
}
