package flux

import (
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/patch"
	"github.com/certifem/certifem/problem"
)

// This file finds the best circulations round the edges at the centres of stars in 3D.

// joinHinges makes those that a Neumann spoke joins turn together, and returns the number of unknowns. Hinge -1 is held.
func (g *stars) joinHinges(cells []starCell, n int32) int32 {
	g.group = mem.Resize(g.group, int(n)+1)
	for k := range g.group {
		g.group[k] = int32(k)
	}
	root := func(k int32) int32 {
		for k++; g.group[k] != k; {
			k = g.group[k]
		}
		return k
	}
	for i := range cells {
		for k, kind := range cells[i].kind {
			if kind == problem.Neumann {
				a, b := root(cells[i].hinge[following[k]]), root(cells[i].hinge[following[k+1]])
				g.group[max(a, b)] = min(a, b)
			}
		}
	}
	n = -1
	for k, parent := range g.group {
		if int(parent) == k {
			g.group[k], n = n, n+1
		} else {
			g.group[k] = g.group[parent]
		}
	}
	for i := range cells {
		for k, hinge := range cells[i].hinge {
			cells[i].hinge[k] = g.group[hinge+1]
		}
	}
	return n
}

// hingeSystem returns a cell's part of the system: entry k of the matrix couples the two hinges other than k, and its
// rows add up to 0. Hinge k flows out through spoke k+1, and in through spoke k+2.
func (c *starCell) hingeSystem() (pairs, load [3]float64) {
	m, r := &c.mass, &c.flow
	x, y, z := m[0]*r[0]+m[5]*r[1]+m[4]*r[2], m[5]*r[0]+m[1]*r[1]+m[3]*r[2], m[4]*r[0]+m[3]*r[1]+m[2]*r[2]
	return [3]float64{m[4] + m[5] - m[3] - m[0], m[3] + m[5] - m[4] - m[1], m[3] + m[4] - m[5] - m[2]}, [3]float64{z - y, x - z, y - x}
}

// turn adds the circulations that the solver has found.
func turn(cells []starCell, turns []float64) {
	for i := range cells {
		h, flow := &cells[i].hinge, &cells[i].flow
		x, y, z := turns[h[0]+1], turns[h[1]+1], turns[h[2]+1]
		flow[0], flow[1], flow[2] = flow[0]+z-y, flow[1]+x-z, flow[2]+y-x
	}
}

// pose adds the system of a star with n unknowns to the solver.
func (g *stars) pose(cells []starCell, n int32) {
	y := g.solver.Add(int(n), func(o patch.Outline) {
		for i := range cells {
			o.Couple(cells[i].hinge[:])
		}
	})
	values, base, loads := y.Values, y.Base, y.Load
	for i := range cells {
		pairs, load := cells[i].hingeSystem()
		h := &cells[i].hinge
		if a, b, c := h[0], h[1], h[2]; min(a, b, c) >= 0 && a != b && b != c && a != c {
			loads[a], loads[b], loads[c] = loads[a]+load[0], loads[b]+load[1], loads[c]+load[2]
			values[base[a]+a] -= pairs[1] + pairs[2]
			values[base[b]+b] -= pairs[0] + pairs[2]
			values[base[c]+c] -= pairs[0] + pairs[1]
			values[base[max(b, c)]+min(b, c)] += pairs[0]
			values[base[max(a, c)]+min(a, c)] += pairs[1]
			values[base[max(a, b)]+min(a, b)] += pairs[2]
			continue
		}
		for k, entry := range pairs {
			low, high := min(h[following[k]], h[following[k+1]]), max(h[following[k]], h[following[k+1]])
			if h[k] >= 0 {
				loads[h[k]] += load[k]
			}
			if low == high {
				continue
			}
			if values[base[high]+high] -= entry; low >= 0 {
				values[base[low]+low] -= entry
				values[base[high]+low] += entry
			}
		}
	}
}
