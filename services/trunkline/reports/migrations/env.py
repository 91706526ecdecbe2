from alembic import context

context.configure(context.config.attributes["connection"], version_table="schema_version")
context.run_migrations()
