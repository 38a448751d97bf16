"""Problems with known answers, and macro-replications of procedures on them."""
