import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';

export class NewTodo {
  @ApiProperty({ description: 'What there is to do.', example: 'Send the invoices' })
  title!: string;

  @ApiPropertyOptional({ default: false })
  done?: boolean;
}

export class Todo {
  @ApiProperty({ type: 'integer', example: 1 })
  id!: number;

  @ApiProperty({ description: 'What there is to do.' })
  title!: string;

  @ApiProperty()
  done!: boolean;

  @ApiProperty({ description: 'The subject of the token that created it.' })
  owner!: string;
}

export class TodoList {
  @ApiProperty({ type: [Todo] })
  todos!: Todo[];

  @ApiProperty({ description: 'The subject of the token that the provider verified.' })
  caller!: string;

  @ApiProperty({ description: 'The provider instance that answered.' })
  instance!: string;
}
