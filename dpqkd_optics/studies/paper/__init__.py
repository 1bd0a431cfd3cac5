"""The figures and claims of Cao, Zhang, Lo and Ma (2015)."""
