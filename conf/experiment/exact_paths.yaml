# @package _global_
# The exact paths of the paper's text and appendix. ABBCADCEFFDE is the target that gives the paper's counts.
solver: exact
grids:
  - {pairs: ["x6:p3x3", "x6:ABBCADCEFFDE"], T: [shortest, 14, 16]}
  - {pairs: "x6:x3x3", T: [shortest, 13]}
  - {pairs: ["x6:p3x3", "p3x3:x6", "x6:ABBCADCEFFDE", "ABBCADCEFFDE:x6"], T: 14, energy: uncross}
  - {pairs: ["x6:p3x3", "x6:ABBCADCEFFDE"], moves: I, T: [shortest, 9]}
  - {pairs: ["x6:ABBCADCEFFDE", "ABBCADCEFFDE:x6"], moves: I, T: [5, 7, 9], energy: uncross}
  - {pairs: "x6:p2x2", moves: [I+Mpm, II+Mpm], T: 10}
  - {pairs: "ABCDEBEDAC:ABCDDEBEAC", moves: [II, II+Mstar], T: [shortest, 9]}
