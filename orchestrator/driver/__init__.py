"""The parts from which `campaign.py` builds its loop. Each acts under the campaign's lease."""
