package mem

import (
	"slices"
	"sync"
	"unsafe"

	"github.com/certifem/certifem/internal/par"
)

// Fresh pages cost far more than the work on them, so within a run the arrays that are sure to be freed come from
// a pool. Idle pages go back to the system as soon as others are needed, so the pool hardly raises the peak.

const (
	// pooled is the size in bytes from which an array comes from the pool.
	pooled = 16 << 10
	// leastSlab is the size of the first slab. Each further one is as large as all before it.
	leastSlab = 64 << 20
	// spareShare of the pages in use may stay idle while the resident size grows.
	spareShare = 1.0 / 16
	// clearGrain bytes are cleared by one task.
	clearGrain = 128 << 10
	cacheLine  = 64
)

type slabPool struct {
	sync.Mutex
	runs   int
	slabs  []*slab
	leases map[*byte]int // the size of each array in use
	leased int           // their sum
	peak   int           // its largest value since the last call of Expect

	collected uint64 // all that the program had allocated when Collect last ran the collector
}

var pool slabPool

// Recycle lets Zeros and Unset reuse freed memory until end is called. Arrays may outlive that.
func Recycle() (end func()) {
	pool.Lock()
	defer pool.Unlock()
	pool.runs++
	return func() {
		pool.Lock()
		defer pool.Unlock()
		// What is still in use is left to Free and the collector, so no run inherits what another forgot.
		for _, s := range pool.slabs {
			s.dropIdle(len(s.resident))
		}
		pool.runs--
		pool.slabs, pool.leases, pool.leased, pool.peak = nil, nil, 0, 0
	}
}

// Leased is the number of bytes that the pool has handed out and not got back.
func Leased() int {
	pool.Lock()
	defer pool.Unlock()
	return pool.leased
}

// Zeros is Make for an array that will be freed exactly once. The team clears it.
func Zeros[T Number](team *par.Team, n int) []T {
	array := lease[T](team, n)
	if array == nil {
		return touched[T](team, n)
	}
	bytes := bytesOf(array)
	team.Idle().For(len(bytes), clearGrain, func(_, lo, hi int) { clear(bytes[lo:hi]) })
	return array
}

// Unset is Zeros for an array that may hold anything.
func Unset[T Number](team *par.Team, n int) []T {
	array := lease[T](team, n)
	if array == nil {
		array = touched[T](team, n)
	}
	if poisoning {
		poison(array)
	}
	return array
}

// touched is Make, with the huge pages touched as lease does it.
func touched[T Number](team *par.Team, n int) []T {
	array := Make[T](n)
	if bytes := bytesOf(array); len(bytes) >= large {
		team.Idle().For(len(bytes), large, func(_, lo, _ int) { bytes[lo] = 0 })
	}
	return array
}

// lease returns nil unless the pool serves the request.
func lease[T Number](team *par.Team, n int) []T {
	var zero T
	size := n * int(unsafe.Sizeof(zero))
	if size == 0 || size < pooled && !poisoning {
		return nil
	}
	bytes, fresh := pool.take(size)
	if bytes == nil {
		return nil
	}
	touch(team, fresh)
	return unsafe.Slice((*T)(unsafe.Pointer(&bytes[0])), n)
}

// touch gives each fresh page a task of its own, since a huge page stalls all that touch it first.
func touch(team *par.Team, fresh []*byte) {
	team.Idle().Each(len(fresh), func(_, k int) { *fresh[k] = 0 })
}

// Expect says that what follows needs growth times as much as what went before the last call, but at most limit bytes.
// The team then touches the missing pages in one loop, where one array after the other would keep most workers waiting.
func Expect(team *par.Team, growth float64, limit int) {
	pool.Lock()
	defer pool.Unlock()
	pages := min(int(growth*float64(pool.peak)), limit) / large
	pool.peak = pool.leased
	for _, s := range pool.slabs {
		pages -= s.residents
	}
	var fresh []*byte
	for k := 0; len(fresh) < pages && pool.runs == 1; k++ {
		if k == len(pool.slabs) {
			pool.grow(0)
		}
		fresh = pool.slabs[k].fillGaps(fresh, pages)
	}
	touch(team, fresh)
}

// grow adds a slab of at least the given size.
func (p *slabPool) grow(size int) *slab {
	total := 0
	for _, s := range p.slabs {
		total += len(s.bytes)
	}
	p.slabs = append(p.slabs, newSlab(max(leastSlab, total, size)))
	return p.slabs[len(p.slabs)-1]
}

// take prefers the gap that needs the fewest fresh pages, and then the smallest. fresh is a byte in each of those pages.
func (p *slabPool) take(size int) (bytes []byte, fresh []*byte) {
	p.Lock()
	defer p.Unlock()
	if p.runs == 0 {
		return nil, nil
	}
	var best *slab
	var bestGap, fewest int
	room := wholeLines(size)
	for _, s := range p.slabs {
		for k, g := range s.gaps {
			if g.len() < room {
				continue
			}
			missing := s.missing(span{g.lo, g.lo + room})
			if best == nil || missing < fewest || missing == fewest && g.len() < best.gaps[bestGap].len() {
				best, bestGap, fewest = s, k, missing
			}
		}
	}
	if best == nil {
		best = p.grow(room)
	}
	if p.leases == nil {
		p.leases = map[*byte]int{}
	}
	bytes, fresh = best.cut(bestGap, room)
	p.leases[&bytes[0]] = size
	p.leased += size
	p.peak = max(p.peak, p.leased)
	p.makeWay(len(fresh))
	return bytes, fresh
}

// makeWay gives up to the given number of idle pages back to the system.
func (p *slabPool) makeWay(pages int) {
	if pages == 0 {
		return
	}
	idle := -p.leased / large
	for _, s := range p.slabs {
		idle += s.residents
	}
	pages = min(pages, idle-int(spareShare*float64(p.leased/large)))
	for _, s := range p.slabs {
		pages -= s.dropIdle(pages)
	}
}

// put takes an array back, and reports whether it lies in the pool.
func (p *slabPool) put(bytes []byte) bool {
	p.Lock()
	defer p.Unlock()
	k := slices.IndexFunc(p.slabs, func(s *slab) bool { return s.offset(bytes) < uintptr(len(s.bytes)) })
	if k < 0 {
		return false
	}
	if p.leases[&bytes[0]] != len(bytes) {
		if poisoning {
			panic("mem: an array is freed twice, or only in part")
		}
		return true
	}
	delete(p.leases, &bytes[0])
	p.leased -= len(bytes)
	lo := int(p.slabs[k].offset(bytes))
	p.slabs[k].join(span{lo, lo + wholeLines(len(bytes))})
	return true
}

func wholeLines(size int) int { return par.Chunks(size, cacheLine) * cacheLine }
