"""The bound of Cao, Zhang, Lo and Ma (2015), for the asymptotic rate of BB84."""
