package estimators

import (
	"slices"
	"strings"

	"github.com/certifem/certifem/fem"
)

// All returns the catalogue.
func All() []*Estimator {
	return []*Estimator{
		certified, equilibrated,
		residual, residualSplit, residualUnscaled, residualStar,
		zz, avgArea, avgAngle, minP1, avgRT, minRT,
		braess, mixed, leastSquares, repin, luceWohlmuth, ladeveze, braessNeumann,
		carstensenFunken, bankWeiser, dirichletVertex, dirichletCell,
		hierEdge, hierBubble, hierP2,
		crFlux, crFluxP2,
		see, hee, cee, babuskaRheinboldt, dwr,
	}
}

// Find returns the estimator with the id or label, in any letter case, or nil.
func Find(name string) *Estimator {
	for _, e := range All() {
		if e.HasName(name) {
			return e
		}
	}
	return nil
}

// HasName reports whether name is the estimator's id or one of its labels, in any letter case.
func (e *Estimator) HasName(name string) bool {
	is := func(other string) bool { return strings.EqualFold(other, strings.TrimSpace(name)) }
	return is(e.ID) || slices.ContainsFunc(e.Labels, is)
}

// DefaultSteer returns the estimator that marks cells unless another is asked for.
func DefaultSteer(element fem.Element) *Estimator {
	return Find([...]string{fem.P1: "residual", fem.CR: "cr-flux", fem.Q1: "see"}[element])
}

// CertifiedID is the id of the default estimator, whose bounds are those of a level.
const CertifiedID = "certified"
