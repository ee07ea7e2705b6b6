package estimators

// simplexFamily lists the other estimators for P1.
var simplexFamily []*Estimator
