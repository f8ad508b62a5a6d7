"""BIOPAC units, through the Network Data Transfer of a PC that runs AcqKnowledge."""
