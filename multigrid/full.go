package multigrid

import "github.com/certifem/certifem/internal/par"

// full returns the approximate solution for the right-hand side in the level's b by full multigrid: each of the first
// levels starts its V-cycle from the interpolated solution of the next. It is not symmetric, so it can only start an iteration.
func (c *cycle[T]) full(team *par.Team, level, levels int) []T {
	if level == levels {
		return c.apply(level)
	}
	grid, b, x, t := c.grids[level], c.vectors[level].b, c.vectors[level].x, c.vectors[level].t
	grid.Restrict(c.vectors[level+1].b, b)
	coarse := c.full(team, level+1, levels)
	team.For(len(x), vectorGrain(len(x)), func(_, lo, hi int) { clear(x[lo:hi]) })
	grid.Prolong(x, coarse)
	steps := c.steps(level)
	for _, step := range steps {
		grid.Relax(t, x, b, 1, step, step)
		x, t = t, x
	}
	return c.correct(level, x, t, steps)
}
