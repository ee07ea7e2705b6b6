package mem

import (
	"runtime"
	"runtime/metrics"
)

// leastGarbage is how many bytes must have been allocated before a collection is worth its time.
const leastGarbage = 6 << 20

// Collect runs the collector if that would have run by now without the pool. The collector counts whole slabs as live, and
// so would let small garbage grow to their size.
func Collect() {
	if pool.garbageIsDue() {
		runtime.GC()
	}
}

func (p *slabPool) garbageIsDue() bool {
	p.Lock()
	defer p.Unlock()
	if len(p.slabs) == 0 {
		return false
	}
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}}
	metrics.Read(samples)
	allocated, live := samples[0].Value.Uint64(), int(samples[1].Value.Uint64())
	for _, s := range p.slabs {
		live -= len(s.bytes) + large
	}
	if allocated-p.collected < uint64(max(leastGarbage, live/2)) {
		return false
	}
	p.collected = allocated
	return true
}
