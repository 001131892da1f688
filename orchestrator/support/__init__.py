"""Small tools that know nothing of campaigns: deadlines, processes and English."""
