"""Why a case has no plan, and the smallest changes found that give it one."""
