package output

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/binary"
	"io"

	"github.com/klauspost/compress/zlib"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// blockItems is the number of points or cells that are converted at a time. It does not depend on the
// team, so neither does any byte of a file.
const blockItems = 8192

// A blockStream converts long arrays in parallel, a few blocks for each worker at a time, so that it
// needs no more memory for a large mesh than for a small one.
type blockStream struct {
	ctx     context.Context
	team    *par.Team
	workers par.Local[scratch]
	batches [2][][]byte // one is converted while the other is written
}

type scratch struct {
	floats              []float64
	floatDeflater       floatDeflater
	compressed, counted []byte

	// The last block of whole numbers is kept with its zlib stream, since a run of like cells repeats it.
	plain, lastPlain, lastStream []byte
	compressor                   *zlib.Writer
}

func newBlockStream(ctx context.Context, team *par.Team) *blockStream {
	b := &blockStream{ctx: ctx, team: team, workers: par.NewLocal[scratch](team)}
	for k := range b.batches {
		b.batches[k] = make([][]byte, 4*team.Size())
	}
	return b
}

// A converter appends the items lo to hi-1 to dst.
type converter func(s *scratch, dst []byte, lo, hi int) []byte

// each hands the converted blocks of n items to take, one at a time and in their order.
func (b *blockStream) each(n int, convert converter, take func(block []byte) error) (err error) {
	var ready [][]byte
	for first, turn := 0, 0; err == nil && (first < n || len(ready) > 0); turn++ {
		if err := b.ctx.Err(); err != nil {
			return err
		}
		batch := b.batches[turn%2]
		batch = batch[:min(len(batch), par.Chunks(n-first, blockItems))]
		b.team.Each(1+len(batch), func(worker, task int) {
			if task == 0 {
				err = takeAll(ready, take)
				return
			}
			lo, block := first+(task-1)*blockItems, &batch[task-1]
			*block = convert(b.workers.Of(worker), (*block)[:0], lo, min(n, lo+blockItems))
		})
		first = min(n, first+len(batch)*blockItems)
		ready = batch
	}
	return err
}

func takeAll(blocks [][]byte, take func(block []byte) error) error {
	for _, block := range blocks {
		if err := take(block); err != nil {
			return err
		}
	}
	return nil
}

// copyTo writes n items as they are converted.
func (b *blockStream) copyTo(w io.Writer, n int, convert converter) error {
	return b.each(n, convert, func(block []byte) error {
		_, err := w.Write(block)
		return err
	})
}

// headerLength is the length of the header that compressTo returns for n items.
func headerLength(n int) int {
	return base64.StdEncoding.EncodedLen(8 * (3 + par.Chunks(n, blockItems)))
}

// compressTo writes n items of the given size as one base64 text of the zlib streams that compress appends. VTK wants
// the returned header before it: the number of blocks, their size, that of a shorter last one, and each one's compressed size.
func (b *blockStream) compressTo(w io.Writer, n, itemBytes int, compress converter) ([]byte, error) {
	var header []byte
	for _, word := range []int{par.Chunks(n, blockItems), blockItems * itemBytes, n % blockItems * itemBytes} {
		header = binary.LittleEndian.AppendUint64(header, uint64(word))
	}
	encode := func(s *scratch, dst []byte, lo, hi int) []byte {
		s.compressed = compress(s, append(s.compressed[:0], make([]byte, mostPadding)...), lo, hi)
		return kernels.AppendBase64(dst, padded(s.compressed))
	}
	err := b.each(n, encode, func(text []byte) error {
		header = binary.LittleEndian.AppendUint64(header, uint64(len(text)/4*3))
		_, err := w.Write(text)
		return err
	})
	return base64.StdEncoding.AppendEncode(nil, header), err
}

// emptyBlock is a stored block of deflate without data.
const emptyBlock = "\x00\x00\x00\xff\xff"

const mostPadding = 2 * len(emptyBlock)

// padded makes the length of a zlib stream a multiple of 3, so that its base64 does not depend on its neighbours.
// It puts empty blocks behind the two bytes of the header. The stream comes after mostPadding spare bytes.
func padded(room []byte) []byte {
	blocks := (len(room) - mostPadding) % 3 // Each adds 2 to the remainder.
	header, stream := [2]byte(room[mostPadding:]), room[mostPadding-blocks*len(emptyBlock):]
	copy(stream, header[:])
	copy(stream[len(header):], (emptyBlock + emptyBlock)[:blocks*len(emptyBlock)])
	return stream
}

// compressFloats compresses what fill writes for a range of items, each of the given number of components.
func compressFloats(components int, fill func(dst []float64, lo, hi int)) converter {
	return func(s *scratch, dst []byte, lo, hi int) []byte {
		s.floats = mem.Resize(s.floats, components*(hi-lo))
		fill(s.floats, lo, hi)
		return s.floatDeflater.deflate(dst, s.floats, false)
	}
}

// compressStored compresses the items of an array, each of the given number of components. Two are filled up to three.
func compressStored(values []float64, components int) converter {
	return func(s *scratch, dst []byte, lo, hi int) []byte {
		return s.floatDeflater.deflate(dst, values[components*lo:components*hi], components == 2)
	}
}

// compressOffsets compresses the multiples of a step, from the step itself on.
func compressOffsets(step int) converter {
	return func(s *scratch, dst []byte, lo, hi int) []byte {
		s.counted = s.counted[:0]
		for k := lo; k < hi; k++ {
			s.counted = appendInt(s.counted, int32((k+1)*step))
		}
		return deflateRising(dst, s.counted)
	}
}

// compressBytes compresses what convert appends for a range of items.
func compressBytes(convert func(dst []byte, lo, hi int) []byte) converter {
	return func(s *scratch, dst []byte, lo, hi int) []byte {
		s.plain = convert(s.plain[:0], lo, hi)
		if !bytes.Equal(s.plain, s.lastPlain) {
			s.plain, s.lastPlain = s.lastPlain, s.plain
			s.lastStream = s.compress(s.lastStream[:0], s.lastPlain)
		}
		return append(dst, s.lastStream...)
	}
}

// compress appends a zlib stream. Nothing here can fail: the level is valid and the target is memory.
func (s *scratch) compress(dst, plain []byte) []byte {
	target := bytes.NewBuffer(dst)
	if s.compressor == nil {
		s.compressor, _ = zlib.NewWriterLevel(target, zlib.BestSpeed)
	} else {
		s.compressor.Reset(target)
	}
	_, _ = s.compressor.Write(plain)
	_ = s.compressor.Close()
	return target.Bytes()
}
