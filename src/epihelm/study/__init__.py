"""Study files, built-in examples, the jobs that fronts run, and result folders."""
