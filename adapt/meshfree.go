package adapt

import "github.com/certifem/certifem/mesh"

func (p *Plan) latticeApplies() bool            { return false }
func (p *Plan) prefersLattice(outline) bool     { return false }
func (p *Plan) latticeNeed(outline) float64     { return 0 }
func deepestLattice(mesh.Shape) int             { return 0 }
func (r *run) newLatticeStage(int, stage) stage { return nil }
