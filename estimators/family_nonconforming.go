package estimators

// nonconformingFamily lists the estimators for Crouzeix-Raviart.
var nonconformingFamily []*Estimator
