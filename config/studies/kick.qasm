OPENQASM 2.0;
include "qelib1.inc";
qreg q[9];
ry(pi/2) q[4];
