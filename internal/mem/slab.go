package mem

import (
	"slices"
	"unsafe"

	"github.com/certifem/certifem/internal/par"
)

// A slab is a run of huge pages from which the pool cuts arrays.
type slab struct {
	bytes     []byte
	gaps      []span // what is not in use, in ascending order; no two touch
	resident  []bool // by page
	residents int
}

type span struct{ lo, hi int }

func (s span) len() int { return s.hi - s.lo }

func newSlab(size int) *slab {
	pages := par.Chunks(size, large)
	size = pages * large
	return &slab{bytes: unsafe.Slice((*byte)(untouched(size)), size), gaps: []span{{0, size}}, resident: make([]bool, pages)}
}

// offset is beyond the slab's length for an array that lies elsewhere.
func (s *slab) offset(bytes []byte) uintptr {
	return uintptr(unsafe.Pointer(&bytes[0])) - uintptr(unsafe.Pointer(&s.bytes[0]))
}

// missing counts the pages under a span that are not resident.
func (s *slab) missing(over span) (pages int) {
	for _, resident := range s.resident[over.lo/large : par.Chunks(over.hi, large)] {
		if !resident {
			pages++
		}
	}
	return pages
}

// cut takes an array from the start of gap k. fresh is its first byte in each page that was not resident.
func (s *slab) cut(k, size int) (bytes []byte, fresh []*byte) {
	lo := s.gaps[k].lo
	s.gaps[k].lo += size
	if s.gaps[k].len() == 0 {
		s.gaps = slices.Delete(s.gaps, k, k+1)
	}
	for page := lo / large; page*large < lo+size; page++ {
		if !s.resident[page] {
			s.resident[page] = true
			fresh = append(fresh, &s.bytes[max(lo, page*large)])
		}
	}
	s.residents += len(fresh)
	return s.bytes[lo : lo+size], fresh
}

// fillGaps counts idle pages as resident, and appends a byte of each to fresh until that has the given length.
func (s *slab) fillGaps(fresh []*byte, most int) []*byte {
	for _, gap := range s.gaps {
		for page := par.Chunks(gap.lo, large); page < gap.hi/large && len(fresh) < most; page++ {
			if !s.resident[page] {
				s.resident[page] = true
				s.residents++
				fresh = append(fresh, &s.bytes[page*large])
			}
		}
	}
	return fresh
}

// join undoes cut.
func (s *slab) join(gap span) {
	first, _ := slices.BinarySearchFunc(s.gaps, gap.lo, func(g span, lo int) int { return g.lo - lo })
	end := first
	if end < len(s.gaps) && s.gaps[end].lo == gap.hi {
		gap.hi = s.gaps[end].hi
		end++
	}
	if first > 0 && s.gaps[first-1].hi == gap.lo {
		first--
		gap.lo = s.gaps[first].lo
	}
	s.gaps = slices.Replace(s.gaps, first, end, gap)
}

// dropIdle gives back at most the given number of pages, from the ends of the gaps, and says how many.
func (s *slab) dropIdle(most int) (dropped int) {
	for _, gap := range s.gaps {
		for page := gap.hi/large - 1; page*large >= gap.lo && dropped < most; page-- {
			if s.resident[page] {
				drop(s.bytes[page*large:][:large])
				s.resident[page] = false
				dropped++
			}
		}
	}
	s.residents -= dropped
	return dropped
}
