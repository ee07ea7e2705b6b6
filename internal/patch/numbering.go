package patch

import "math/bits"

// Numbering numbers the keys of a star's vertices, edges or facets from 0, in the order of their first use.
type Numbering struct {
	Len int32

	table []entry
	stamp uint32 // Entries with another stamp are empty, so a new star clears nothing.
}

type entry struct {
	key    uint64
	stamp  uint32
	number int32
}

// Reset forgets all keys, and makes room for the given number.
func (n *Numbering) Reset(keys int) {
	n.Len = 0
	n.stamp++
	if len(n.table) <= 4*keys || n.stamp == 0 {
		n.table = make([]entry, 1<<bits.Len(uint(4*keys)))
		n.stamp = 1
	}
}

// Of returns the number of a key.
func (n *Numbering) Of(key uint64) int32 {
	for at := key * 0x9E3779B97F4A7C15 >> 40; ; at++ {
		e := &n.table[int(at)&(len(n.table)-1)]
		if e.stamp != n.stamp {
			*e = entry{key, n.stamp, n.Len}
			n.Len++
		}
		if e.key == key {
			return e.number
		}
	}
}
