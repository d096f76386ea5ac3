"""The engineering of one pipe: burst models, growth laws, interaction, sizing errors and grades."""
