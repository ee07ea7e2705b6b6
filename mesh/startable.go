package mesh

import "math/bits"

// starTable finds what the cells round one vertex have in common. Its entries carry that vertex, so
// it need not be cleared between vertices, and whether a key is new is decided without a branch.
type starTable struct {
	entries []starEntry
	shift   uint
}

type starEntry struct {
	key   uint64 // the star's vertex plus one, above another vertex
	value uint32
	extra int32
}

// reserve makes room for n keys, so sparsely that they seldom collide.
func (t *starTable) reserve(n int) {
	if 8*n > len(t.entries) {
		size := max(9, bits.Len(uint(8*n)))
		t.entries, t.shift = make([]starEntry, 1<<size), uint(32-size)
	}
}

const hashFactor = 0x9E3779B1

// find returns the entry of a starKey, or a free one. It and claim are apart so that both are inlined.
func (t *starTable) find(key uint64) *starEntry {
	h := uint32(key) * hashFactor >> (t.shift & 31)
	for (t.entries[h].key^key)-1 < 1<<32-1 { // taken by another vertex of this star
		h = (h + 1) & uint32(len(t.entries)-1)
	}
	return &t.entries[h]
}

func starKey(v int, w int32) uint64 { return uint64(v+1)<<32 | uint64(uint32(w)) }

// claim returns the value of the key. If the key is new, that is value, and added is 1.
func (e *starEntry) claim(key uint64, value uint32) (stored, added uint32) {
	stored = e.value
	if e.key != key {
		stored, added = value, 1
	}
	e.key, e.value = key, stored
	return stored, added
}

// insert claims vertex w in the star of v.
func (t *starTable) insert(v int, w int32, value uint32) (stored, added uint32) {
	key := starKey(v, w)
	return t.find(key).claim(key, value)
}

// insertPair is insert for two vertices.
func (t *starTable) insertPair(v int, w, x int32, value uint32) (stored uint32) {
	key := starKey(v, w)
	h := int((uint32(w) + uint32(x)*0x01000193) * hashFactor >> (t.shift & 31))
	for (t.entries[h].key^key|uint64(uint32(t.entries[h].extra^x)))-1 < 1<<32-1 {
		h = (h + 1) & (len(t.entries) - 1)
	}
	e := &t.entries[h]
	stored = e.value
	if e.key != key {
		stored = value
	}
	*e = starEntry{key, stored, x}
	return stored
}

// one is 1 if b holds; the compiler needs no branch for it.
func one(b bool) int {
	if b {
		return 1
	}
	return 0
}
