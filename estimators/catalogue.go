package estimators

import (
	"slices"
	"strings"

	"github.com/certifem/certifem/fem"
)

// All returns the catalogue.
func All() []*Estimator {
	return slices.Concat(boundFamily, []*Estimator{residual}, simplexFamily, nonconformingFamily, boxFamily)
}

// Find returns the estimator with the id or label, in any letter case, or nil.
func Find(name string) *Estimator {
	is := func(other string) bool { return strings.EqualFold(other, strings.TrimSpace(name)) }
	for _, e := range All() {
		if is(e.ID) || slices.ContainsFunc(e.Labels, is) {
			return e
		}
	}
	return nil
}

// DefaultSteer returns the estimator that marks cells unless another is asked for.
func DefaultSteer(element fem.Element) *Estimator {
	return Find([...]string{fem.P1: "residual", fem.CR: "cr-flux", fem.Q1: "see"}[element])
}

// CertifiedID is the id of the default estimator, whose bounds are those of a level.
const CertifiedID = "certified"
