package estimators

// boxFamily lists the estimators for Q1.
var boxFamily []*Estimator
