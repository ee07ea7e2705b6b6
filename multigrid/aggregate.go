package multigrid

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// Smoothed aggregation, after Vaněk, Mandel and Brezina, Computing 56 (1996), 179–196.

const (
	// aggregateGrain consecutive nodes, which lie together in space, are grouped without regard to the others.
	aggregateGrain = 32768
	// strongShare of a row's largest coupling is the least that counts as strong.
	strongShare = 0.2
	// stretchedShare takes its place on stretched cells, where a quarter of the largest may lead along a box.
	stretchedShare = 0.35
	// dominance is the share of the diagonal below which a row's couplings leave it to the smoother alone.
	dominance = 0.1
)

// aggregation groups the nodes of a level.
type aggregation struct {
	*level
	threshold []float64 // the least strong coupling of each row
	group     []int32   // counted from 1 within a range of aggregateGrain nodes; 0 for none
}

// strong reports whether entry k, in row i, matters to both its nodes. A node beside a far stiffer material
// fails the second test, and so stays out of that material's groups.
func (g *aggregation) strong(i int, k int32) bool {
	return -g.Values[k] >= g.threshold[i] && -g.Values[k] >= g.threshold[g.Cols[k]]/4
}

// aggregate returns an interpolation from groups of strongly coupled nodes.
func (l *level) aggregate(team *par.Team) fem.Transfer {
	n := len(l.End)
	g := &aggregation{l, mem.Zeros[float64](team, n), mem.Zeros[int32](team, n)}
	defer mem.Free(g.threshold)
	defer mem.Free(g.group)
	share := strongShare
	if l.stacks != nil {
		share = stretchedShare
	}
	team.For(n, par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			largest, total := 0.0, 0.0
			for _, value := range l.Values[l.Start[i]:l.End[i]] {
				largest, total = max(largest, -value), total+max(0, -value)
			}
			if g.threshold[i] = share * largest; total <= dominance*l.diagonal[i] {
				g.threshold[i] = math.Inf(1)
			}
		}
	})
	offsets := team.Offsets(n, aggregateGrain, func(_, lo, hi int) int { return g.groupRange(lo, hi) })
	team.For(n, aggregateGrain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			if g.group[i] > 0 {
				g.group[i] += int32(offsets[lo/aggregateGrain])
			}
		}
	})
	team.For(n, par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			g.group[i]--
		}
	})
	return g.smooth(team, offsets[len(offsets)-1])
}

// groupRange groups the nodes from lo to hi and returns the number of groups.
func (g *aggregation) groupRange(lo, hi int) int {
	inside := func(j int32) bool { return int(j) >= lo && int(j) < hi }
	count := int32(0)
	// A node whose strong neighbours are all free starts a group with them.
	for i := lo; i < hi; i++ {
		free, neighbours := g.group[i] == 0, 0
		for k := g.Start[i]; free && k < g.End[i]; k++ {
			if inside(g.Cols[k]) && g.strong(i, k) {
				free, neighbours = g.group[g.Cols[k]] == 0, neighbours+1
			}
		}
		if !free || neighbours == 0 {
			continue
		}
		count++
		g.group[i] = count
		for k := g.Start[i]; k < g.End[i]; k++ {
			if inside(g.Cols[k]) && g.strong(i, k) {
				g.group[g.Cols[k]] = count
			}
		}
	}
	// The others join the group that pulls hardest; a negative number keeps them from passing it on.
	for i := lo; i < hi; i++ {
		if g.group[i] != 0 || math.IsInf(g.threshold[i], 1) {
			continue
		}
		pull := g.threshold[i]
		for k := g.Start[i]; k < g.End[i]; k++ {
			if j := g.Cols[k]; inside(j) && g.group[j] > 0 && -g.Values[k] >= pull {
				g.group[i], pull = -g.group[j], -g.Values[k]
			}
		}
	}
	for i := lo; i < hi; i++ {
		g.group[i] = max(g.group[i], -g.group[i])
	}
	return int(count)
}

// smooth applies one damped Jacobi step, of the strong couplings, to the groups' indicator functions. A node
// in no group takes a full step, which makes it follow its neighbours.
func (g *aggregation) smooth(team *par.Team, groups int) fem.Transfer {
	// Weights are rounded so coarsely that float32 adds them exactly: constants must stay constants.
	const resolution = 1 << 16
	n := len(g.End)
	p, start := fem.Transfer{Start: mem.Zeros[int32](team, n+1), Columns: groups}, mem.Zeros[int32](team, n+1)
	team.For(n, par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			start[i] = g.End[i] - g.Start[i] + 1
		}
	})
	room := team.Scan(start)
	spread := fem.Transfer{Start: start, Cols: mem.Zeros[int32](team, room), Weights: mem.Zeros[float32](team, room)}
	defer spread.Free()
	team.For(n, par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			cols, weights := spread.Cols[start[i]:start[i]], spread.Weights[start[i]:start[i]]
			step, diagonal := 1.0, max(0, g.Sums[i])
			if g.group[i] >= 0 {
				step, cols, weights = 2.0/3, append(cols, g.group[i]), append(weights, 0)
			}
			counts := func(k int32) bool { return -g.Values[k] >= g.threshold[i] && g.group[g.Cols[k]] >= 0 }
			for k := g.Start[i]; k < g.End[i]; k++ {
				if counts(k) {
					diagonal -= g.Values[k]
				}
			}
			rest := float32(1)
			if diagonal > 0 {
				rest -= float32(math.Round(resolution*step*max(0, g.Sums[i])/diagonal) / resolution)
			}
			for k := g.Start[i]; k < g.End[i]; k++ {
				if !counts(k) {
					continue
				}
				at, weight := slices.Index(cols, g.group[g.Cols[k]]), float32(math.Round(-resolution*step*g.Values[k]/diagonal)/resolution)
				if at < 0 {
					at, cols, weights = len(cols), append(cols, g.group[g.Cols[k]]), append(weights, 0)
				}
				weights[at], rest = weights[at]+weight, rest-weight
			}
			if p.Start[i] = int32(len(cols)); len(cols) > 0 {
				weights[0] += rest
			}
		}
	})
	compact(team, &p, start, spread.Cols, spread.Weights)
	return p
}
